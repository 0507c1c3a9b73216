import { type CelInput, type CelMap, celMap } from "@bufbuild/cel";
import { isObject, type JsonObject, numberOf } from "../json.ts";
import { looseKey } from "../unicode.ts";
import { CHARACTERS_PER_STEP, type StepCounter } from "./functions.ts";

const STEPS_PER_KEY = 4;

/** The evaluation for which arguments are read. */
export interface ArgumentReader extends StepCounter {
  /** The strings in the condition's text, with which it may compare keys. */
  readonly literals: readonly string[];
}

/** An object's members, converted when they are first read. It refuses other spellings of a key. */
class Members extends Map<string, CelInput> {
  readonly #object: JsonObject;
  readonly #reader: ArgumentReader;
  readonly #converted = new Map<string, CelInput>();
  #spellings: Map<string, string[]> | undefined;

  constructor(object: JsonObject, reader: ArgumentReader) {
    super(Object.keys(object).map((key) => [key, null]));
    this.#object = object;
    this.#reader = reader;
  }

  override has(key: string): boolean {
    if (typeof key !== "string") return this.#reader.fail("a key is not a string");
    this.#reader.count(1 + key.length / CHARACTERS_PER_STEP);
    if (this.#spellings === undefined) this.#reader.count(this.size * STEPS_PER_KEY);
    this.#spellings ??= Map.groupBy(super.keys(), looseKey);
    if (this.#spellings.get(looseKey(key))?.some((spelling) => spelling !== key)) {
      this.#reader.fail("an argument that it reads is given under another spelling of its name");
    }
    // A backend in JavaScript that copies the arguments makes this member their prototype.
    const inherited = super.has("__proto__") && this.#object["__proto__"];
    if (isObject(inherited) && Object.hasOwn(inherited, key)) {
      this.#reader.fail("an argument that it reads is given within __proto__");
    }
    return super.has(key);
  }

  override get(key: string): CelInput | undefined {
    if (!this.has(key)) return undefined;
    if (!this.#converted.has(key)) {
      this.#converted.set(key, convert(this.#object[key], this.#reader));
    }
    return this.#converted.get(key);
  }

  override keys(): MapIterator<string> {
    for (const literal of this.#reader.literals) this.has(literal);
    return super.keys();
  }

  override *entries(): MapIterator<[string, CelInput]> {
    for (const key of this.keys()) yield [key, this.get(key) ?? null];
  }
}

function significantDigits(number: string): string {
  const digits = number.replace(/e.*/i, "").replace(/[-.]/g, "");
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}

/** CEL reads a JSON number as a double, and a backend may read all its digits. */
function isExact(number: number, sent: unknown): boolean {
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER &&
    (number === sent ||
      significantDigits(JSON.stringify(sent)) === significantDigits(String(number)));
}

function convert(value: unknown, reader: ArgumentReader): CelInput {
  if (Array.isArray(value)) return value.map((item) => convert(item, reader));
  if (isObject(value)) return celArguments(value, reader);
  const number = numberOf(value);
  if (number === undefined) return value as string | boolean | null;
  if (isExact(number, value)) return number;
  return reader.fail("a number that it reads has more digits than a double holds");
}

/** JSON as CEL values. The library's own conversion gives keys such as `$typeName` a meaning. */
export function celArguments(object: JsonObject, reader: ArgumentReader): CelMap {
  const members = new Members(object, reader);
  // The library takes a member that is null for an absent one.
  return Object.assign(celMap(members), { has: (key: string) => members.has(key) });
}
