import { DAY, HOUR, MINUTE, SECOND } from "../../base/clock.ts";
import { UsageError } from "./command.ts";

const UNITS: Readonly<Record<string, number>> = { s: SECOND, m: MINUTE, h: HOUR, d: DAY };
const DATE = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(Z|[+-]\d\d:\d\d)?)?$/;

/** A flag's comma-separated items. */
export function parseList(text: string | undefined): string[] | undefined {
  return text?.split(",").map((item) => item.trim());
}

/** A flag's whole number, from 1 to `max`. */
export function parseCount(flag: string, text: string, max: number): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
  throw new UsageError(`--${flag} must be a whole number from 1 to ${max}`);
}

/** A flag's moment: an ISO 8601 date or time, in UTC unless it says otherwise, or a span from now. */
export function parseTime(
  flag: string,
  text: string | undefined,
  { now, spans }: { now: number; spans: "ago" | "ahead" },
): number | undefined {
  if (text === undefined) return undefined;
  const span = /^(\d{1,5})([smhd])$/.exec(text);
  if (span) return now + (spans === "ago" ? -1 : 1) * Number(span[1]) * UNITS[span[2]];
  const [, day, time = "00:00", zone = "Z"] = DATE.exec(text) ?? [];
  const moment = Date.parse(`${day}T${time}${zone}`);
  // Date.parse would take February 30 for a day in March.
  if (day && !Number.isNaN(moment) && isoTime(Date.parse(day))?.startsWith(day)) return moment;
  throw new UsageError(
    `--${flag} must be a span such as 30m, 12h or 90d, or a time such as 2027-01-31 or ` +
      "2027-01-31T09:30Z",
  );
}

/** A moment as the command line prints it. */
export function isoTime(moment: number | undefined): string | undefined {
  return moment === undefined ? undefined : new Date(moment).toISOString();
}
