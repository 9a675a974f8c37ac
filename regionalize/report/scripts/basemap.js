// The optional basemap. Nothing is requested until a reader switches it on.

const TILES = "https://basemap.nationalmap.gov/arcgis/rest/services/USGSTopo/MapServer/tile";
const TILE_PIXELS = 256;
const DEEPEST_TILES = 16;

function basemapLayer(longitude) {
  const world = 2 * Math.PI * EARTH_RADIUS;
  const west = -world / 2 - (world * longitude) / 360;
  const images = new Map();
  const tile = (key, view) => {
    if (!images.has(key)) {
      const image = new Image();
      image.onload = () => view.redraw();
      image.onerror = () =>
        (byId("map-credit").textContent = "Some of the basemap could not be loaded.");
      image.src = `${TILES}/${key}`;
      images.set(key, image);
    }
    return images.get(key);
  };
  return (context, view) => {
    const wanted = Math.round(Math.log2((world * view.scale) / TILE_PIXELS));
    const zoom = Math.min(Math.max(wanted, 0), DEEPEST_TILES);
    const [count, side] = [2 ** zoom, world / 2 ** zoom];
    const [[left, top], [right, bottom]] = [[0, 0], view.size].map((corner) => {
      const [x, y] = view.toMetres(corner);
      return [Math.floor((x - west) / side), Math.floor((world / 2 - y) / side)];
    });
    context.globalAlpha = 0.6;
    for (let row = Math.max(top, 0); row <= Math.min(bottom, count - 1); row++) {
      for (let column = left; column <= right; column++) {
        const image = tile(`${zoom}/${row}/${((column % count) + count) % count}`, view);
        const corner = view.toPixels([west + column * side, world / 2 - row * side]);
        if (image.naturalWidth)
          context.drawImage(image, ...corner, side * view.scale, side * view.scale);
      }
    }
    context.globalAlpha = 1;
  };
}
