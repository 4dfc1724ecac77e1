// Where blocks lie. A map's coordinates run along the grid's axes. They are the world's own unless
// the grid is turned; then the first two count from its origin. A cell is a block's three indices.

import { coordinate } from "../shell/format.js";

export const AXES = ["x", "y", "z"];
export const WORLD = ["Easting", "Northing", "Elevation"];

/** The axes across and up, and the one that is cut, by number. */
export function sides(axis) {
  const cut = AXES.indexOf(axis);
  return [...[0, 1, 2].filter((other) => other !== cut), cut];
}

export class Grid {
  constructor({ origin, size, count, azimuth }, unit) {
    Object.assign(this, { azimuth, unit });
    this.flat = size.length === 2;
    this.size = AXES.map((_, axis) => size[axis] ?? 1);
    this.counts = AXES.map((_, axis) => count[axis] ?? 1);
    this.angle = ((azimuth % 360) * Math.PI) / 180;
    this.pivot = this.angle ? origin : [0, 0];
    this.corner = [origin[0] - this.pivot[0], origin[1] - this.pivot[1], origin[2] ?? -0.5];
  }

  toMap({ x, y, z }) {
    const [east, north] = [x - this.pivot[0], y - this.pivot[1]];
    const [sin, cos] = [Math.sin(this.angle), Math.cos(this.angle)];
    return [east * cos - north * sin, east * sin + north * cos, z];
  }

  /** A block's centroid on the map. */
  center(cell) {
    return cell.map((index, axis) => this.corner[axis] + (index + 0.5) * this.size[axis]);
  }

  /** A block's centroid in the world. */
  place(cell) {
    const [u, v, z] = this.center(cell);
    const [sin, cos] = [Math.sin(this.angle), Math.cos(this.angle)];
    const [x, y] = [this.pivot[0] + u * cos + v * sin, this.pivot[1] - u * sin + v * cos];
    return this.flat ? { x, y } : { x, y, z };
  }

  /** From the start of block `first` along an axis to the end of block `last`. */
  span(axis, first, last = first) {
    return [first, last + 1].map((index) => this.corner[axis] + index * this.size[axis]);
  }

  /** The block at a point of a slice, or null. Among sub-blocks, its indices have fractions. */
  cellAt(slice, point) {
    const [across, up, cut] = sides(slice.axis);
    const cell = [];
    cell[cut] = slice.index;
    [across, up].forEach((axis, side) => {
      const fine = Math.floor((point[side] - this.corner[axis]) / slice.size[side]);
      cell[axis] = ((fine + 0.5) * this.counts[axis]) / slice.count[side] - 0.5;
    });
    const inside = (index, axis) => index > -0.5 && index < this.counts[axis] - 0.5;
    return cell.every(inside) ? cell : null;
  }

  valueAt(slice, cell) {
    const [across, up] = sides(slice.axis)
      .slice(0, 2)
      .map((axis, side) => Math.floor(((cell[axis] + 0.5) * slice.count[side]) / this.counts[axis]));
    return slice.values[up][across];
  }

  label(axis) {
    if (!this.angle || axis === 2) return `${WORLD[axis]} (${this.unit})`;
    const bearing = coordinate((this.azimuth + (axis ? 720 : 810)) % 360);
    return `Grid ${"XY"[axis]}, toward ${bearing}° (${this.unit})`;
  }

  layerName(axis, index) {
    const name = this.angle && axis < 2 ? `grid ${"XY"[axis]}` : WORLD[axis].toLowerCase();
    const level = coordinate(this.center([index, index, index])[axis]);
    return `${name} ${level} ${this.unit}, layer ${index + 1} of ${this.counts[axis]}`;
  }
}
