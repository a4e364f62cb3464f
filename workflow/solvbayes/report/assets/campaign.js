// The campaign's table, which can be sorted, searched and opened, and its parity plot.

class MoleculeTable {
  constructor(table, search) {
    this.table = table;
    this.search = search;
    this.molecules = [...table.tBodies]; // in the input's order
    table.addEventListener("click", (event) => this.clicked(event.target));
    if (search) {
      search.hidden = false;
      search.addEventListener("input", () => this.filter());
    } else {
      this.setOpen(this.molecules[0], true);
    }
  }

  clicked(target) {
    const heading = target.closest("#molecules > thead th");
    const molecule = target.closest(".summary")?.parentNode;
    // Dragging over a row to copy a number is no request to open it.
    const copying = !target.closest("button") && !getSelection().isCollapsed;
    if (heading) this.sortBy(heading);
    else if (molecule && !copying) this.setOpen(molecule, !molecule.classList.contains("open"));
  }

  setOpen(molecule, open) {
    molecule.classList.toggle("open", open);
    molecule.querySelector("button").setAttribute("aria-expanded", open);
    molecule.rows[1].hidden = !open;
    if (open) drawDiagnostics(molecule.querySelector(".diagnostics"));
  }

  reveal(id) {
    const molecule = this.molecules.find((each) => each.id === id);
    if (!molecule) return;
    if (molecule.hidden) {
      this.search.value = "";
      this.filter();
    }
    this.setOpen(molecule, true);
    molecule.querySelector("button").focus({ preventScroll: true });
    molecule.scrollIntoView();
  }

  // Ascending, then descending, then back to the input's order. Empty cells always come last.
  sortBy(heading) {
    const order = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    const keyed = this.molecules.map((molecule) => ({ molecule, key: sortKey(molecule.rows[0].cells[heading.cellIndex]) }));
    if (order) {
      heading.setAttribute("aria-sort", order);
      const direction = order === "ascending" ? 1 : -1;
      const { compare } = new Intl.Collator("en", { numeric: true });
      keyed.sort(({ key: a }, { key: b }) => {
        if (typeof a === "string") return direction * compare(a, b);
        return Number.isNaN(a) - Number.isNaN(b) || direction * ((a > b) - (a < b));
      });
    }
    this.table.append(...keyed.map(({ molecule }) => molecule));
  }

  filter() {
    const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    for (const molecule of this.molecules) {
      const fields = [...molecule.rows[0].querySelectorAll(".name, .smiles, .conditions, .verdict")];
      const text = fields.map((field) => field.textContent.toLowerCase()).join(" ");
      molecule.hidden = !words.every((word) => text.includes(word));
    }
    const shown = this.molecules.filter((molecule) => !molecule.hidden).length;
    document.getElementById("matches").textContent = words.length ? `Showing ${shown} of ${this.molecules.length} molecules` : "";
  }
}

function sortKey(cell) {
  if (cell.matches(".molecule")) return cell.querySelector(".name").textContent;
  return Number(cell.dataset.value?.replace("inf", "Infinity"));
}

function parityPlot(points, table) {
  const margin = context.kcalMol;
  const range = padded(points.flatMap(({ x, y, low, high }) => [x - margin, x + margin, y - margin, y + margin, low, high]));
  const ticks = roundTicks(range, 8);
  const chart = new Chart(
    { range, ticks, label: `experimental ${QUANTITY}` },
    { range, ticks, label: `calculated ${QUANTITY}` },
    { width: 440, height: 427 },
  );
  const crowded = points.length > 60;
  chart.marks.classList.toggle("crowded", crowded);
  chart.band(range, range.map((x) => x - margin), range.map((x) => x + margin), "neutral");
  chart.path(range.map((x) => [x, x]), "guide");
  for (const { row, x, y, low, high, ok } of points) {
    const [series, molecule] = [ok ? "first" : "second", table.molecules[row - 1]];
    const tip = `${molecule.querySelector(".name").textContent}: ${fixed(y, 2)} calculated, ${fixed(x, 2)} experimental`;
    chart.whisker(x, [low, high], series);
    chart.dot(x, y, series, tip, crowded ? 2.4 : 4).addEventListener("click", () => table.reveal(molecule.id));
  }
  const legend = [
    points.some(({ ok }) => ok) && ["dot first", "converged"],
    points.some(({ ok }) => !ok) && ["dot second", "needs more sampling"],
    ["band neutral", "within 1 kcal/mol"],
  ];
  return figure(null, chart, legend.filter(Boolean), "Bars are the 95% intervals. Each point opens its molecule.");
}
