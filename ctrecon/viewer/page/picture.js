// A picture's values: at a place, and as shades. A place is two shares of the whole, across and down.

import { clamp } from "./dom.js";

const NO_VALUE = pixel(96, 32, 72);
const GREYS = Uint32Array.from({ length: 256 }, (_, shade) => pixel(shade, shade, shade));
const SIGNED = Uint32Array.from({ length: 256 }, (_, shade) => {
  const size = Math.abs(shade - 127.5) / 127.5;
  const tint = shade < 128 ? [90, 170, 255] : [255, 170, 80];
  return pixel(...tint.map((part) => 20 + (part - 20) * size));
});
const TILES = 12; // a side, among which the most detailed is sought
const SAMPLES = 16; // a side of a tile

function pixel(red, green, blue) {
  return new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0];
}

export const indexAt = (share, length) => clamp(Math.floor(share * length), 0, length - 1);

export const coversAll = ({ box, shape }) => box.every(([start, stop], axis) => stop - start === shape[axis]);

// The top left and the bottom right of what its values cover.
export const cornersOf = ({ box, shape }) => [0, 1].map((end) => [box[1][end] / shape[1], box[0][end] / shape[0]]);

// The stored value under a place, with the numbers of its row and column; null outside.
export function sampleAt(picture, [across, down]) {
  const { box, shape, stored, numbers, values } = picture;
  const wholes = [down * shape[0], across * shape[1]];
  if (wholes.some((whole, axis) => whole < box[axis][0] || whole > box[axis][1])) return null;
  const sides = box.map(([start, stop]) => stop - start);
  const places = wholes.map((whole, axis) => indexAt((whole - box[axis][0]) / sides[axis], stored[axis]));
  const numberOf = (place, axis) =>
    numbers?.[axis][place] ?? box[axis][0] + indexAt((place + 0.5) / stored[axis], sides[axis]);
  return { value: values[places[0] * stored[1] + places[1]], numbers: places.map(numberOf) };
}

export const valueAt = (picture, place) => sampleAt(picture, place)?.value ?? NaN;

// The middle of the tile whose values vary most.
export function mostDetailedPlace(picture) {
  let best = { place: [0.5, 0.5], spread: 0 };
  for (let tile = 0; tile < TILES * TILES; tile++) {
    const corner = [tile % TILES, Math.floor(tile / TILES)];
    const placeOf = (...shares) => shares.map((share, axis) => (corner[axis] + share) / TILES);
    const place = placeOf(0.5, 0.5);
    if (Math.hypot(place[0] - 0.5, place[1] - 0.5) > 0.4) continue; // the rim of the field is no edge of the object
    const values = Array.from({ length: SAMPLES * SAMPLES }, (_, index) =>
      valueAt(picture, placeOf((index % SAMPLES) / SAMPLES, Math.floor(index / SAMPLES) / SAMPLES)),
    );
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    const spread = values.reduce((sum, value) => sum + Math.abs(value - mean), 0);
    if (spread > best.spread) best = { place, spread };
  }
  return best.place;
}

// A picture as a canvas, which is shaded again only if it or the grey range changes.
export class Shades {
  #canvas = document.createElement("canvas");
  #picture = null;
  #range = "";

  of(picture, window) {
    if (picture !== this.#picture || window.join() !== this.#range) this.#shade(picture, window);
    this.#picture = picture;
    this.#range = window.join();
    return this.#canvas;
  }

  #shade({ stored: [rows, columns], values, signed }, [black, white]) {
    const palette = signed ? SIGNED : GREYS;
    const gain = 256 / (white - black);
    const image = new ImageData(columns, rows);
    const pixels = new Uint32Array(image.data.buffer);
    for (let index = 0; index < values.length; index++) {
      const level = (values[index] - black) * gain;
      pixels[index] = Number.isNaN(level) ? NO_VALUE : palette[Math.floor(clamp(level, 0, 255))];
    }
    this.#canvas.width = columns;
    this.#canvas.height = rows;
    this.#canvas.getContext("2d").putImageData(image, 0, 0);
  }
}

// Without a unit, lengths are in bin widths.
export function lengthInWords(length, unit) {
  const name = unit === "um" ? "µm" : (unit ?? (length === 1 ? "bin" : "bins"));
  return `${Number(length.toPrecision(3))} ${name}`;
}
