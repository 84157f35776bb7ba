// What every page does: dialogs, menus, errors, and refreshing without getting in the way.

import { texts } from "./language.js";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const trouble = document.getElementById("trouble");

function closeMenus(except) {
  for (const menu of all(".menu[open]")) if (menu !== except) menu.open = false;
}

// A button's other data attributes fill in the dialog's fields of the same names.
function openDialog(button) {
  const { open, ...given } = button.dataset;
  const dialog = document.getElementById(open);
  const form = dialog.querySelector("form");
  if (Object.keys(given).length) form.reset();
  for (const [name, value] of Object.entries(given)) if (form.elements[name]) form.elements[name].value = value;
  form.querySelector("[data-problem]").replaceChildren();
  button.closest(".menu")?.querySelector("summary").focus();
  closeMenus();
  dialog.showModal();
  all("[required]", form).find((field) => !field.value)?.focus();
}

document.addEventListener("click", ({ target }) => {
  closeMenus(target.closest(".menu"));
  if (target.closest("[data-open]")) openDialog(target.closest("[data-open]"));
  if (target.closest("[data-close]")) target.closest("dialog").close();
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.closest("input, textarea, select, dialog")) {
    event.preventDefault();
    document.getElementById("find")?.select();
  }
  if (event.key !== "Escape") return;
  document.activeElement.closest(".menu[open]")?.querySelector("summary").focus();
  closeMenus();
});

// A check or a preview is valid only for the files and fields that it was made from.
const outcome = document.getElementById("outcome");
if (outcome) {
  const unchecked = outcome.firstElementChild;
  const form = outcome.closest("form");
  form.addEventListener("htmx:afterSwap", () => outcome.querySelector("[tabindex='-1']")?.focus());
  form.addEventListener("input", ({ target }) => {
    if (outcome.contains(target)) return;
    htmx.trigger(target.form, "htmx:abort");
    outcome.replaceChildren(unchecked);
  });
}

// A confirmation is shown once, and not again from a bookmark or a reload.
const address = new URL(location);
if (address.searchParams.has("done")) {
  address.searchParams.delete("done");
  history.replaceState(null, "", address);
}

const problemPlace = (source) => source.closest("form")?.querySelector("[data-problem]") ?? trouble;

function tell(source, text) {
  const note = Object.assign(document.createElement("p"), { className: "note bad", textContent: text });
  problemPlace(source).replaceChildren(note);
}

document.addEventListener("htmx:responseError", ({ detail: { elt, xhr } }) => {
  if (xhr.getResponseHeader("Kupon-Problem")) problemPlace(elt).innerHTML = xhr.responseText;
  else tell(elt, texts.failed.replace("{status}", xhr.status));
});

document.addEventListener("htmx:sendError", ({ detail: { elt, requestConfig } }) => {
  if (requestConfig.verb === "get") tell(elt, texts.silent);
  else if (elt.closest("#upload")) tell(elt, texts.filesLost);
  else tell(elt, texts.unsure);
});

const isBusy = () =>
  document.hidden || document.querySelector("dialog[open], #pause[aria-pressed=true]") || !getSelection().isCollapsed;

document.addEventListener("htmx:beforeRequest", (event) => {
  if (event.detail.elt.matches("[data-poll]") && isBusy()) event.preventDefault();
});

let lastToFail;
let inView;

document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const source = detail.requestConfig.elt;
  const name = source.id || source;
  if (detail.isError) lastToFail = name;
  else if (!source.matches(".clock") || [name, null].includes(lastToFail)) problemPlace(source).replaceChildren();
  if (!source.matches("[data-poll]") || !detail.shouldSwap) return;
  if (isBusy()) detail.shouldSwap = false;
  else if (source.id) inView = { id: source.id, open: all("details[open][id]", source).map((one) => one.id), focus: focusIn(source) };
});

document.addEventListener("htmx:sendError", () => (lastToFail = null));

const stops = (region) => all("a[href], button, summary", region);
const focusIn = (region) => stops(region).indexOf(document.activeElement);

document.addEventListener("htmx:afterSwap", () => {
  if (!inView) return;
  for (const id of inView.open) document.getElementById(id)?.setAttribute("open", "");
  stops(document.getElementById(inView.id))[inView.focus]?.focus({ preventScroll: true });
  inView = undefined;
});
