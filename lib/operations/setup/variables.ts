import { type Env, variable } from "../../base/config/mod.ts";
import { quotedValue, type Variable } from "./env_file.ts";

/** A file from elsewhere must neither set what steers the gateway or Deno, nor send it to a server. */
const RESERVED =
  /^(GATEWAY|COOKIE|DENO|NODE|NPM|JSR|OTEL|SSL|LD|DYLD|XDG)_|^ACCESS_(TEAM|CLIENT|\w+_URL$)|_PROXY$|^(PORT|HOST|PATH|HOME)$/i;

/** Collects the variables that one backend's settings refer to. */
export class Variables {
  readonly collected: Variable[] = [];
  readonly #backend: string;
  readonly #env: Env;
  readonly #earlier: readonly Variable[];

  constructor(backend: string, { env, earlier }: { env: Env; earlier: readonly Variable[] }) {
    this.#backend = backend;
    this.#env = env;
    this.#earlier = earlier;
  }

  /** Moves a value to a new variable, and gives its name. With no value, the operator fills it in. */
  add(role: string, value?: string): string {
    const plain = `${this.#backend}_${role}`.toUpperCase().replace(/[^A-Z\d]+/g, "_").slice(0, 60);
    const stem = RESERVED.test(plain) || /^\d/.test(plain) ? `MCP_${plain}_VALUE` : plain;
    let name = stem;
    // A variable that is really set would outrank the file's.
    for (let count = 2; this.#isKnown(name) || name in this.#env; count++) {
      name = `${stem}_${count}`;
    }
    const isWritable = value === undefined || quotedValue(value) !== undefined;
    const comment = `For the backend "${this.#backend}".` +
      (isWritable ? "" : " No env file can spell its value: set it in the real environment.");
    this.collected.push({ name, value: isWritable ? value : undefined, comment });
    return name;
  }

  /** Keeps a variable that the client read from its environment, and gives its name. */
  inherit(name: string, { isOptional = false } = {}): string {
    if (RESERVED.test(name) || name in Object.prototype) return this.add(name);
    if (this.collected.some((one) => one.name === name)) return name;
    const isClaimed = this.#earlier.some((one) => one.name === name && one.value !== undefined);
    if (isClaimed) return this.add(name);
    const isSet = variable(this.#env, name) !== undefined;
    const comment = `For the backend "${this.#backend}".` +
      (isSet ? " It is set in your environment; set it here to be free of that." : "");
    this.collected.push({ name, comment, isInherited: isSet || isOptional });
    return name;
  }

  #isKnown(name: string): boolean {
    return [...this.#earlier, ...this.collected].some((one) => one.name === name);
  }
}
