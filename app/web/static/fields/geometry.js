// Where a field's values lie. Of a large mesh only what can be seen is fetched, as a small mesh that stands in for it.

import { array, json, withQuery } from "../common/api.js";
import { indices, rowsOf } from "../plots/values.js";

const MOST_WHOLE = 400_000; // points and cells together
const TRIANGLE = 5;

/** `path` is a model's or a dataset's. A stand-in also has its `points` in the mesh, and the `sites` that it shows. */
export async function geometryOf({ description: { mesh, axes } }, path, query = {}) {
  if (!mesh || mesh.n_points + mesh.n_cells <= MOST_WHOLE) return json(withQuery(`${path}/geometry`, query));
  const fetched = async (name) => (await array(withQuery(`${path}/surface`, { ...query, array: name }))).values;
  const geometry = { coordinates: rowsOf(await fetched("coordinates"), mesh.coordinates.length) };
  for (const name of ["points", "sites", "triangles", "thinned", ...axes.map((_, at) => `axis_${at}`)]) {
    const values = await fetched(name);
    if (values.length) geometry[name] = Array.from(values);
  }
  if (!geometry.triangles) return geometry;
  const cells = indices(geometry.triangles.length / 3);
  return {
    ...geometry,
    cell_points: geometry.triangles,
    cell_offsets: cells.map((cell) => 3 * (cell + 1)),
    cell_types: cells.map(() => TRIANGLE),
  };
}

/** Its own rows among the coordinates of all the mesh's points. */
export function ownCoordinates({ points }, { values, shape }) {
  const width = shape.at(-1);
  return points?.map((point) => values.subarray(point * width, (point + 1) * width)) ?? rowsOf(values, width);
}

/** A drawing of a stand-in, made to take the values of the whole mesh. */
export function ofWholeMesh(drawing, { sites, thinned }) {
  if (!sites) return drawing;
  const shown = (values) => values && Float64Array.from(sites, (site) => values[site]);
  return {
    ...drawing,
    note: thinned[0] ? "the finest cells are merged" : undefined,
    figure: (values, style) => drawing.figure(shown(values), { ...style, band: shown(style.band) }),
  };
}
