// A frame is one picture of a layer, in plan or in section: its cells, axes, colour bar and names.

const WIDTH = 520, LEFT = 68, RIGHT = 14, TOP = 66, BOTTOM = 40;
const SIDES = [[1, -1], [-1, -1], [1, 1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];  // that a name tries in turn

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function picture(columns, rows, colourAt) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const pixels = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++)
    for (let column = 0; column < columns; column++) pixels.data.set(colourAt(column, row), 4 * (row * columns + column));
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas.toDataURL();
}

function roundValues([low, high], most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * [1, 2, 5, 10].find(each => (high - low) / (each * decade) <= most);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

class Frame {
  // `across` and `up` are the ranges of its two axes.
  constructor(parent, layer, across, up, height, titles) {
    Object.assign(this, { across, up, width: WIDTH - LEFT - RIGHT, height, taken: [] });
    this.svg = add(parent, "svg", { viewBox: `0 0 ${WIDTH} ${TOP + height + BOTTOM}`, role: "img", "aria-label": layer.title });
    this.box = { x: LEFT, y: TOP, width: this.width, height };
    this.drawColourBar(layer);
    this.image = add(this.svg, "image", { ...this.box, preserveAspectRatio: "none", class: "cells" });
    add(this.svg, "rect", { ...this.box, class: "edge" });
    this.drawAxes(titles);
  }

  x(value) { return LEFT + this.width * (value - this.across[0]) / (this.across[1] - this.across[0]); }
  y(value) { return TOP + this.height * (this.up[1] - value) / (this.up[1] - this.up[0]); }

  valuesAt(shareAcross, shareDown) {
    const [west, east] = this.across, [low, high] = this.up;
    return [west + shareAcross * (east - west), high - shareDown * (high - low)];
  }

  // `colourAt` and `report` take the values of the two axes.
  paint(colourAt, report) {
    const [columns, rows] = [this.width, this.height].map(Math.ceil);
    const colour = (column, row) => colourAt(...this.valuesAt((column + 0.5) / columns, (row + 0.5) / rows));
    this.image.setAttribute("href", picture(columns, rows, colour));
    this.svg.addEventListener("pointermove", event => {
      const box = this.image.getBoundingClientRect();
      const shares = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
      if (shares.every(share => share >= 0 && share <= 1)) report(...this.valuesAt(...shares));
    });
  }

  holds(x, y) { return x >= LEFT && x <= LEFT + this.width && y >= TOP && y <= TOP + this.height; }

  // On the first side where it covers nothing. With no room it is left out, and the well's tooltip still names it.
  name(text, x, y) {
    const label = add(this.svg, "text", { class: "name", "text-anchor": "middle", "dominant-baseline": "central" }, text);
    const { width, height } = label.getBBox(), half = [width / 2 + 1, height / 2 + 0.5];
    for (const side of SIDES) {
      const gap = side.includes(0) ? 7.5 : 5, middle = [x, y].map((at, i) => at + side[i] * (half[i] + gap));
      const covers = other => [0, 1].every(i => Math.abs(middle[i] - other.middle[i]) < half[i] + other.half[i]);
      const fits = [-1, 1].every(sign => this.holds(middle[0] + sign * half[0], middle[1] + sign * half[1]));
      if (fits && !this.taken.some(covers)) {
        this.taken.push({ middle, half });
        label.setAttribute("x", middle[0]);
        label.setAttribute("y", middle[1]);
        return;
      }
    }
    label.remove();
  }

  drawColourBar(layer) {
    const x = LEFT + 20, width = this.width - 40;
    add(this.svg, "text", { x: x + width / 2, y: 16, "text-anchor": "middle", class: "title" }, layer.title);
    const href = picture(layer.colours.length, 1, column => [...layer.colours[column], 255]);
    add(this.svg, "image", { x, y: 24, width, height: 12, href, preserveAspectRatio: "none" });
    for (const [share, text] of layer.ticks) this.tick(`M${x + share * width} 36v4`, x + share * width, 52, "middle", text);
  }

  drawAxes([titleAcross, titleUp]) {
    const base = TOP + this.height, letters = Math.max(...roundValues(this.across, 8).map(each => `${each}`.length));
    for (const value of roundValues(this.across, Math.min(8, this.width / (7 * letters + 25))))
      this.tick(`M${this.x(value)} ${base}v4`, this.x(value), base + 17, "middle", value);
    for (const value of roundValues(this.up, Math.max(2, this.height / 40)))
      this.tick(`M${LEFT} ${this.y(value)}h-4`, LEFT - 6, this.y(value) + 4, "end", value);
    add(this.svg, "text", { x: LEFT + this.width / 2, y: base + 34, "text-anchor": "middle" }, titleAcross);
    add(this.svg, "text", { x: LEFT - 6, y: TOP - 12, "text-anchor": "end" }, titleUp);
  }

  tick(d, x, y, anchor, text) {
    add(this.svg, "path", { d, class: "edge" });
    add(this.svg, "text", { x, y, "text-anchor": anchor, class: "tick" }, text);
  }
}
