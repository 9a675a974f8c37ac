// Sorting and filtering tables, and marking the reader's place in the contents.

const NATURAL_ORDER = new Intl.Collator("en", { numeric: true });

function startTables() {
  for (const table of document.querySelectorAll("table.sortable")) {
    if (table.tBodies[0].rows.length < 3) continue;
    for (const heading of table.tHead.rows[0].cells) {
      const click = () => sortBy(table, heading);
      show(heading, html("button", { type: "button", click }, heading.textContent));
    }
    if (table.parentElement.classList.contains("long")) addFilter(table);
  }
}

/** Empty cells go last in either direction. */
function sortBy(table, heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const numeric = heading.classList.contains("number");
  const body = table.tBodies[0];
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return { row, text, number: numeric ? cellNumber(text) : NaN };
  });
  const compare = (a, b) => (numeric ? a.number - b.number : NATURAL_ORDER.compare(a.text, b.text));
  keyed.sort((a, b) => !a.text - !b.text || direction * compare(a, b) || 0);
  for (const { row } of keyed) body.append(row);
}

function cellNumber(text) {
  if (text.startsWith("<")) return 0;
  const plain = text.normalize("NFKC").replace(" × 10", "e").replaceAll("−", "-");
  return Number(plain.replaceAll(",", "").replace("inf", "Infinity"));
}

function addFilter(table) {
  const input = (event) => {
    const wanted = event.target.value.trim().toLowerCase();
    for (const row of table.tBodies[0].rows) {
      row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    }
  };
  const label = "Filter rows";
  const field = { type: "search", class: "filter", placeholder: label, "aria-label": label, input };
  table.parentElement.before(html("input", field));
}

/** Equations are printed even where they are folded on screen. */
function unfoldForPrinting() {
  addEventListener("beforeprint", () => {
    for (const details of document.querySelectorAll("details.essential")) details.open = true;
  });
}

function followReading() {
  const mark = (entries) => {
    for (const { target, isIntersecting } of entries) {
      const link = document.querySelector(`nav a[href="#${target.id}"]`);
      if (isIntersecting) link.setAttribute("aria-current", "true");
      else link.removeAttribute("aria-current");
    }
  };
  const observer = new IntersectionObserver(mark, { rootMargin: "-15% 0px -84% 0px" });
  for (const section of document.querySelectorAll("main > section")) observer.observe(section);
}
