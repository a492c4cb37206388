/** `in_progress` as "In progress". */
export function words(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replace(/[_.]/g, " ");
}

/** Names as the options of a select. */
export function options(names: readonly string[]): { value: string; label: string }[] {
  return names.map((value) => ({ value, label: words(value) }));
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

export function money(minorUnits: number, currency: string): string {
  const format = new Intl.NumberFormat("en", { style: "currency", currency, trailingZeroDisplay: "stripIfInteger" });
  return format.format(minorUnits / 10 ** (format.resolvedOptions().maximumFractionDigits ?? 2));
}

export function fileSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["bytes", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

export function day(date: string): string {
  return new Date(date).toLocaleDateString("en", { dateStyle: "medium", timeZone: "UTC" });
}

export const DAY = 86_400_000;
const UNITS = [["day", DAY], ["hour", 3_600_000], ["minute", 60_000]] as const;

/** Relative, as the server does not know the reader's time zone. */
export function fromNow(time: string): string {
  const ms = Date.parse(time) - Date.now();
  const [unit, size] = UNITS.find(([, size]) => Math.abs(ms) >= size) ?? [];
  if (!unit) return "just now";
  return Math.abs(ms) > 30 * DAY ? day(time) : new Intl.RelativeTimeFormat("en").format(Math.round(ms / size), unit);
}
