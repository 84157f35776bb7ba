// The page's language, for what scripts write.

const { lang, dataset } = document.documentElement;

export const texts = JSON.parse(dataset.texts);

export const figure = (number, places) =>
  number?.toLocaleString(lang, { minimumFractionDigits: places, maximumFractionDigits: places }) ?? "–";

// English keeps the ISO form, as the pages do.
export const dayText = (iso) => (lang === "en" ? iso : new Date(iso).toLocaleDateString(lang, { timeZone: "UTC" }));

// Russian declines a month that follows its day.
export const monthName = (day, beside = {}) =>
  new Intl.DateTimeFormat(lang, { month: "short", timeZone: "UTC", ...beside })
    .formatToParts(day)
    .find((part) => part.type === "month").value;
