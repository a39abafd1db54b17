// Tables, their pages and searches, and lists of facts.
import { address, amend } from "./address.js";
import { h } from "./dom.js";
import { asOf, section } from "./freshness.js";
import { count } from "./words.js";

export const PAGE_ROWS = 25;

// While the pointer or the focus is in a list, its items keep their places. New ones come last, and one that
// has gone stays with its old stamp.
export class Steady {
  #shown = [];
  #question;

  constructor(id) {
    this.id = id;
  }

  // Each item has a `key`. Another `question`, such as a search or a page, starts the list afresh.
  order(items, question) {
    const isHeld = question === this.#question && document.getElementById(this.id)?.matches(":hover, :focus-within");
    this.#question = question;
    const held = new Map(isHeld ? this.#shown.slice(0, PAGE_ROWS).map((item) => [item.key, item]) : []);
    for (const item of items) held.set(item.key, item);
    return (this.#shown = [...held.values()]);
  }
}

// A column is [heading, explanation, class]. A value is text, or {text, detail, href, failed}.
export class Table extends Steady {
  constructor(id, columns) {
    super(id);
    this.columns = columns;
  }

  #cell(given, index, stamp) {
    const { text, detail, href, failed } = typeof given === "object" ? given : { text: given };
    const main = h(href ? "a" : "span", { href, class: Boolean(failed) && "failed" }, text);
    return h("td", { class: this.columns[index][2] }, main, detail && h("small", null, detail), index === 0 && asOf(stamp));
  }

  // `valuesOf` words an item, which has a `key` and a `stamp`.
  render(items, valuesOf, question) {
    const headings = this.columns.map(([heading, explanation, kind]) => h("th", { scope: "col", class: kind }, heading, explanation && h("small", null, explanation)));
    const rows = this.order(items, question).map((item) =>
      h("tr", { key: item.key, class: !item.stamp.isLive && "old" }, valuesOf(item).map((value, index) => this.#cell(value, index, item.stamp))));
    return rows.length > 0 && h("table", { key: this.id }, h("thead", null, h("tr", null, headings)), h("tbody", { id: this.id }, rows));
  }
}

const pageNumber = (key) => Math.min(Math.max(Number.parseInt(address()[key], 10) || 1, 1), 1e6);

// `key` names the list's page in the address.
export const pageQuery = (key) => ({ offset: (pageNumber(key) - 1) * PAGE_ROWS, limit: PAGE_ROWS });

export function pager(key, total, page) {
  const [number, last] = [pageNumber(key), Math.max(1, Math.ceil(total / PAGE_ROWS))];
  const button = (text, wanted) => {
    const to = Math.min(Math.max(wanted, 1), last);
    const turn = () => {
      amend({ [key]: to > 1 ? to : null });
      page.refresh();
    };
    return h("button", { type: "button", "aria-disabled": String(to === number), onclick: turn }, text);
  };
  const place = `Page ${count(number)} of ${count(last)}, with ${count(total)} in all`;
  return (last > 1 || number > 1) && h("p", { id: `${key}-pager`, class: "pager" }, button("Previous", number - 1), button("Next", number + 1), place);
}

export function searchBox(label, page) {
  const search = ({ target }) => {
    amend({ search: target.value, page: null });
    page.refresh();
  };
  return h("input", { id: "search", type: "search", maxlength: 128, "aria-label": label, placeholder: label, value: address().search ?? "", oninput: search });
}

// Each is [term, value, explanation].
export const facts = (...items) =>
  h("dl", null, items.filter(Boolean).map(([term, value, explanation]) =>
    h("div", { key: term }, h("dt", null, term), h("dd", null, value, h("small", null, explanation)))));

// Each is [headline, explanation, whether it is bad].
export const cards = (items) =>
  h("div", { class: "cards" }, Object.entries(items).map(([id, [headline, explanation, isBad]]) =>
    h("p", { id }, h("strong", { class: Boolean(isBad) && "failed" }, headline), h("small", null, explanation))));

export const notices = (lines, stamp) =>
  lines.length > 0 && section("notices", "Warnings", stamp, h("ul", { class: "failed" }, lines.map((line) => h("li", null, line))));
