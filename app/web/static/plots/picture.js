// Saves a plot as a PNG file that still says what it shows when it turns up in a slide.

import { el, save } from "../common/dom.js";

const SCALE = 2;
const NARROWEST = 480;
const [PADDING, LINE_HEIGHT] = [12, 20];

function wrapped(context, text, width) {
  const lines = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && context.measureText(longer).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

export async function savePicture(drawn, { title, note, about, outside }) {
  const { width: plotWidth, height } = drawn.layout;
  const image = el("img", {
    src: await Plotly.toImage(drawn, { format: "png", scale: SCALE, width: plotWidth, height }),
  });
  await image.decode();
  const [canvas, page] = [el("canvas"), getComputedStyle(document.documentElement)];
  const [context, width] = [canvas.getContext("2d"), Math.max(NARROWEST, plotWidth + 2 * PADDING)];
  const paragraphs = [
    [title, "bold 15px", "--ink"],
    [note, "13px", "--faint"],
    [about, "13px", "--faint"],
    [outside && "Outside the training data: do not rely on this.", "bold 13px", "--alert"],
  ];
  const lines = paragraphs.flatMap(([text, size, colour]) => {
    const style = { font: `${size} ${page.fontFamily}`, fillStyle: page.getPropertyValue(colour) };
    context.font = style.font;
    return text ? wrapped(context, text, width - 2 * PADDING).map((line) => [line, style]) : [];
  });
  const top = PADDING + LINE_HEIGHT * lines.length;
  Object.assign(canvas, { width: SCALE * width, height: SCALE * (top + height + PADDING) });
  context.scale(SCALE, SCALE);
  Object.assign(context, { fillStyle: "white", textBaseline: "top" }).fillRect(0, 0, canvas.width, canvas.height);
  lines.forEach(([line, style], at) =>
    Object.assign(context, style).fillText(line, PADDING, PADDING + LINE_HEIGHT * at),
  );
  context.drawImage(image, (width - plotWidth) / 2, top, plotWidth, height);
  const name = title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
  canvas.toBlob((blob) => save(blob, `${name.slice(0, 60) || "plot"}.png`));
}
