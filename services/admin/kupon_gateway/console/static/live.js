// Today's table takes each intraday value as it is published. A close refreshes the whole page.

import { figure, texts } from "./language.js";
import { follow } from "./stream.js";

const pause = document.getElementById("pause");
const today = () => document.getElementById("today");
const isPaused = () => pause.getAttribute("aria-pressed") === "true";
const hundredths = (text) => BigInt(Math.round(Number(text) * 100));
const grouped = (text) => figure(Number(text), 2);

// In whole numbers and half up, so that it agrees with the server's figure to the last digit.
function changeOf(value, close) {
  const moved = (hundredths(value) - hundredths(close)) * 10000n;
  const size = (2n * (moved < 0n ? -moved : moved) + hundredths(close)) / (2n * hundredths(close));
  const [sign, className] = size === 0n ? ["", "soft"] : moved < 0n ? ["−", "down"] : ["+", "up"];
  return { className, textContent: sign + figure(Number(size) / 100, 2) };
}

function show(value) {
  const row = [...today().querySelectorAll("[data-index]")].find((one) => one.dataset.index === value.index);
  if (isPaused() || value.moment <= Number(today().dataset.moment)) return;
  if (value.final) return htmx.trigger(today(), "published");
  if (!row?.dataset.close || value.revision > 1) return;
  const part = (name) => row.querySelector(`[data-part=${name}]`);
  if (part("value").textContent !== grouped(value.value)) {
    part("value").textContent = grouped(value.value);
    part("value").classList.add("moved");
  }
  Object.assign(part("change").firstElementChild, changeOf(value.value, row.dataset.close));
  part("time").textContent = value.time;
  part("state").replaceChildren(Object.assign(document.createElement("span"), { className: "tag info", textContent: texts.intraday }));
}

pause.addEventListener("click", () => {
  pause.setAttribute("aria-pressed", String(!isPaused()));
  htmx.trigger(today(), "published");
});
document.addEventListener("visibilitychange", () => htmx.trigger(today(), "published"));
document.addEventListener("animationend", ({ target }) => target.classList.remove("moved"));
follow({}, show);
