// The files of a drop or a file picker as `{file, path}`, with the paths they have inside their folders.

export const pickedFiles = (input) =>
  Array.from(input.files, (file) => ({ file, path: file.webkitRelativePath || file.name }));

export async function droppedFiles(transfer) {
  // The browser empties `transfer` at the first await, so every item is taken before it.
  const found = Array.from(transfer.items)
    .filter((item) => item.kind === "file")
    .map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? filesBelow(entry) : { file, path: file.name };
    });
  return (await Promise.all(found)).flat();
}

async function filesBelow(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
    return [{ file, path: entry.fullPath.slice(1) }];
  }
  const reader = entry.createReader();
  const files = [];
  for (;;) {
    // A folder is listed a hundred entries at a time.
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!entries.length) return files.flat();
    files.push(...(await Promise.all(entries.map(filesBelow))));
  }
}
