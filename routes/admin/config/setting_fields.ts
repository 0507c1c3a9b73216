import { documentOf } from "../../../lib/operations/revisions/document_text.ts";
import type { Field } from "../../pages/components.ts";

/** A field that shows one setting as text, and reads it back. An empty field removes the setting. */
export interface SettingField extends Omit<Field, "name"> {
  /** From the entry that the form edits. */
  readonly path: readonly string[];
  show(value: unknown): string;
  /** What does not fit is left as text, so that the schema names the mistake. */
  read(text: string): unknown;
}

type Extras = Pick<Field, "hint" | "placeholder" | "required">;

function plain(value: unknown): string {
  return value === undefined ? "" : String(value);
}

export function linesIn(text: string): string[] {
  return text.split("\n").map((line) => line.trim()).filter(Boolean);
}

export function text(key: string, label: string, extras?: Extras): SettingField {
  return { path: key.split("."), label, ...extras, show: plain, read: (typed) => typed };
}

export function number(key: string, label: string, extras?: Extras): SettingField {
  const read = (typed: string): unknown => /^\d+(\.\d+)?$/.test(typed) ? Number(typed) : typed;
  return { ...text(key, label, extras), read };
}

export function choice(
  key: string,
  label: string,
  options: NonNullable<Field["options"]>,
  extras?: Extras,
): SettingField {
  return { ...text(key, label, extras), options };
}

/** A setting that is off unless it is `true`. */
export function flag(key: string, label: string, extras?: Extras): SettingField {
  return {
    ...choice(key, label, [["", "No"], ["true", "Yes"]], extras),
    show: (value) => value === true ? "true" : "",
    read: (typed) => typed === "true" || typed,
  };
}

/** One item to a line, since a group's name may hold a comma. */
export function lines(key: string, label: string, extras?: Extras): SettingField {
  return {
    ...text(key, label, extras),
    type: "lines",
    show: (value) => Array.isArray(value) ? value.join("\n") : "",
    read: linesIn,
  };
}

export function condition(label: string, hint: string): SettingField {
  return { ...text("when", label, { hint }), type: "lines" };
}

/** An object, as the file has it. Its `read` throws a `ConfigError` that gives line and column. */
export function json(key: string, label: string, extras?: Extras): SettingField {
  return {
    ...text(key, label, extras),
    type: "json",
    show: (value) => value === undefined ? "" : JSON.stringify(value, null, 2),
    read: (typed) => documentOf(typed, label),
  };
}
