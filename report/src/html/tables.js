// Sorts a table by the column whose heading is clicked: numbers from the largest, and words from A.
"use strict";

for (const heading of document.querySelectorAll("table.sortable th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const isNumber = heading.classList.contains("number");
    const before = heading.getAttribute("aria-sort");
    const descends = before ? before === "ascending" : isNumber;
    const compare = (a, b) => {
      const [first, second] = [a, b].map((row) => row.cells[heading.cellIndex]);
      return isNumber ? first.dataset.value - second.dataset.value : first.textContent.localeCompare(second.textContent);
    };
    for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descends ? "descending" : "ascending");
    body.append(...[...body.rows].sort((a, b) => (descends ? compare(b, a) : compare(a, b))));
  });
}
