import { AdminError } from "../../../lib/base/admin_error.ts";
import { ConfigError, formatPath, type Problem } from "../../../lib/base/config/problems.ts";
import { isObject, type JsonObject } from "../../../lib/base/json.ts";
import { isSame, type Path } from "../../../lib/operations/revisions/changes.ts";
import {
  type Draft,
  type Form,
  type FormField,
  type FormRequest,
  listAt,
  objectAt,
  valueAt,
  withValue,
} from "./form.ts";
import { GENERAL_FIELDS, type Section, SECTIONS } from "./sections.ts";
import type { SettingField } from "./setting_fields.ts";

interface Edited {
  readonly entry: JsonObject;
  readonly fields: FormField[];
  readonly problems: Problem[];
}

/**
 * Writes only the fields that differ from what was shown. So a setting keeps its spelling, and a
 * change that somebody else has made to another field stays.
 */
function editFields(
  specs: readonly SettingField[],
  { at, shown, entry }: { at: Path; shown: JsonObject; entry: JsonObject },
  typed: FormRequest["typed"],
): Edited {
  const problems: Problem[] = [];
  const fields = specs.map(({ path, show, read, ...spec }) => {
    const field = { ...spec, name: path.join("."), setting: [...at, ...path] };
    const value = typed?.(field.name);
    if (value === undefined || value === show(valueAt(shown, path)).trim()) {
      return { ...field, value: show(valueAt(entry, path)) };
    }
    try {
      entry = withValue(entry, path, value === "" ? undefined : read(value));
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      const said = error.problems.map((one) => `${one.path}: ${one.message}`).join(" ");
      problems.push({ path: formatPath(field.setting), message: said });
    }
    return { ...field, value };
  });
  return { entry, fields, problems };
}

/** Where the entry that the query names is now. In a list it may have moved since it was shown. */
function keyOf(section: Section, { current, shown, query }: FormRequest): Path[number] | undefined {
  const [parent, key] = [section.path(query), query.get("key")];
  if (key === null) return undefined;
  if (section.keyLabel) return valueAt(current.document, [...parent, key]) ? key : undefined;
  const [old, list] = [valueAt(shown, [...parent, key]), listAt(current.document, parent)];
  const at = isSame(list[Number(key)], old)
    ? Number(key)
    : list.findIndex((one) => isSame(one, old));
  return old === undefined || at === -1 ? undefined : at;
}

function nameOf({ noun }: Section, key: Path[number], query: URLSearchParams): string {
  const backend = query.get("backend");
  return typeof key === "number"
    ? `${noun} ${key}`
    : `${noun} ${backend ? `${backend}.` : ""}${key}`;
}

function missing({ noun }: Pick<Section, "noun">): AdminError {
  return new AdminError("not_found", `The configuration has no such ${noun}, or no longer has it`);
}

export function entryForm(section: Section): Form {
  return async (request): Promise<Draft> => {
    const { current: { document }, query, typed } = request;
    const [parent, key] = [section.path(query), keyOf(section, request)];
    const { key: asked, ...place } = Object.fromEntries(query);
    const isNew = key === undefined;
    if (isNew && asked !== undefined && !typed) throw missing(section);
    if (!isObject(valueAt(document, parent.slice(0, -1)))) throw missing(SECTIONS.backend);
    // An entry that somebody has removed meanwhile is offered as a new one, with what was typed.
    const newName = typed?.("name") || (asked ?? "");
    const at = [...parent, key ?? (section.keyLabel ? newName : listAt(document, parent).length)];
    const stored = isNew ? {} : objectAt(document, at);
    const shown = isNew ? {} : objectAt(request.shown, [...parent, asked]);
    const edited = editFields(section.fields(stored), { at, shown, entry: stored }, typed);
    const { fields, problems } = edited;
    let { entry } = edited;

    for (const { label, path, owner, header } of section.secrets?.(stored) ?? []) {
      const name = path.join(".");
      const reference = await request.secret(name, objectAt(entry, owner), header);
      if (reference) entry = withValue(entry, path, reference);
      const hint = valueAt(stored, path) ? "Empty keeps the present one" : undefined;
      fields.push({ name, label, hint, type: "password", setting: [...at, ...path] });
    }
    if (isObject(entry.hook) && entry.hook.url === undefined && valueAt(stored, ["hook", "url"])) {
      entry = withValue(entry, ["hook"], undefined);
    }
    if (isNew && section.keyLabel) {
      const label = section.keyLabel;
      fields.unshift({ name: "name", label, required: true, value: newName, setting: at });
      if (typed && valueAt(document, at) !== undefined) {
        problems.push({ path: formatPath(at), message: "exists already. Choose another name." });
      }
    }
    return {
      title: isNew ? `New ${section.noun}` : `Edit ${nameOf(section, key, query)}`,
      lead: section.lead,
      fields,
      problems,
      query: isNew ? place : { ...place, key: String(key) },
      document: withValue(document, at, entry),
    };
  };
}

export function removalForm(section: Section): Form {
  return (request) => {
    const { current, query, typed } = request;
    const key = keyOf(section, request);
    if (key === undefined) throw missing(section);
    let document = withValue(current.document, [...section.path(query), key], undefined);
    if (section === SECTIONS.backend) document = withoutAllows(document, String(key));
    const fields: FormField[] = [];
    if (section.recordsUnder) {
      const value = typed?.("accept") ?? "";
      const options = [["", "Do not remove it"], ["yes", "Remove it even so"]] as const;
      const label = "If rules or stored records still name it";
      fields.push({ name: "accept", label, options, value });
      const accepted = [...listAt(document, ["acceptChanges"]), `${section.recordsUnder} ${key}`];
      if (value) document = { ...document, acceptChanges: [...new Set(accepted)] };
    }
    return {
      title: `Remove ${nameOf(section, key, query)}`,
      fields,
      query: { ...Object.fromEntries(query), key: String(key) },
      document,
    };
  };
}

/** An allow that stayed would open whatever gets the backend's name later. A deny does no harm. */
function withoutAllows(document: JsonObject, backend: string): JsonObject {
  if (document.access === undefined) return document;
  const access = listAt(document, ["access"]).filter(isObject).flatMap((rule) => {
    const allow = listAt(rule, ["allow"]).filter((one) => !String(one).startsWith(`${backend}.`));
    if (allow.length > 0) return { ...rule, allow };
    return listAt(rule, ["deny"]).length > 0 ? withValue(rule, ["allow"], undefined) : [];
  });
  return { ...document, access };
}

export const generalForm: Form = ({ current, shown, typed }) => {
  const whole = { at: [], shown, entry: current.document };
  const { entry: document, fields, problems } = editFields(GENERAL_FIELDS, whole, typed);
  return { title: "General settings", fields, problems, document };
};

export const rollbackForm: Form = ({ query }) => {
  const to = query.get("to") ?? "";
  if (!/^\d{1,9}$/.test(to)) throw missing({ noun: "revision" });
  return {
    title: `Roll back to revision ${Number(to)}`,
    lead: "This makes a new revision. Tools that are disabled stay disabled.",
    fields: [],
    restores: Number(to),
  };
};
