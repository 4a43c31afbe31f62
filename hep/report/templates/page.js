"use strict";

const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const key = cell.dataset.sort;
  return key === undefined ? cell.textContent : Number(key.replace("inf", "Infinity"));
}

function sortBy(heading) {
  const table = heading.closest("table");
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
  rows.sort(([a], [b]) => {
    if (typeof a === "string" || typeof b === "string") return direction * collator.compare(a, b);
    // Cells without a value go last in either direction.
    return Number.isNaN(a) - Number.isNaN(b) || direction * ((a > b) - (a < b));
  });
  table.tBodies[0].append(...rows.map(([, row]) => row));
}

function pick(button) {
  button.setAttribute("aria-pressed", button.getAttribute("aria-pressed") !== "true");
  const picked = [...document.querySelectorAll('[aria-pressed="true"]')].map((other) => other.dataset.pick);
  for (const shape of document.querySelectorAll("[data-variant]")) {
    shape.classList.toggle("dimmed", picked.length > 0 && !picked.includes(shape.dataset.variant));
  }
}

for (const heading of document.querySelectorAll("th")) heading.addEventListener("click", () => sortBy(heading));
for (const button of document.querySelectorAll("[data-pick]")) button.addEventListener("click", () => pick(button));
