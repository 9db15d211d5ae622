// A picture's values: at a place, and as shades.

import { clamp } from "./dom.js";

const NO_VALUE = pixel(96, 32, 72);
const GREYS = Uint32Array.from({ length: 256 }, (_, shade) => pixel(shade, shade, shade));
const SIGNED = Uint32Array.from({ length: 256 }, (_, shade) => {
  const size = Math.abs(shade - 127.5) / 127.5;
  const tint = shade < 128 ? [90, 170, 255] : [255, 170, 80];
  return pixel(...tint.map((part) => 20 + (part - 20) * size));
});

function pixel(red, green, blue) {
  return new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0];
}

export const indexAt = (share, length) => clamp(Math.floor(share * length), 0, length - 1);

export function valueAt(picture, [across, down]) {
  const [rows, columns] = picture.stored;
  return picture.values[indexAt(down, rows) * columns + indexAt(across, columns)];
}

export function shade(picture, [black, white], canvas) {
  const [rows, columns] = picture.stored;
  const { values } = picture;
  const palette = picture.signed ? SIGNED : GREYS;
  const gain = 256 / (white - black);
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let index = 0; index < values.length; index++) {
    const level = (values[index] - black) * gain;
    pixels[index] = Number.isNaN(level) ? NO_VALUE : palette[Math.floor(clamp(level, 0, 255))];
  }
  canvas.width = columns;
  canvas.height = rows;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// Without a unit, lengths are in bin widths.
export function lengthInWords(length, unit) {
  const name = unit === "um" ? "µm" : (unit ?? (length === 1 ? "bin" : "bins"));
  return `${Number(length.toPrecision(3))} ${name}`;
}
