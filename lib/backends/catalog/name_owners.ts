import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import type { Listing } from "./listing.ts";
import { CONNECT_TOOL, couldBeDeclared, offeredNames } from "./names.ts";

export type NamedKind = "tools" | "prompts";

/** A backend's listing as one caller sees it: `unknown` if the backend is down or not connected. */
export type VisibleListing = Listing | "hidden" | "unknown";

/** Says which backend the name of a tool or a prompt belongs to, where several could offer it. */
export class NameOwners {
  /** The longest prefix first, then the first configured. */
  readonly byPrecedence: readonly Backend[];
  /** For each backend, those that precede it and could offer one of its names. */
  readonly #rivals = new Map<Backend, Backend[]>();
  /** For each backend, the offered names of the tools that the configuration declares without `*`. */
  readonly #declared = new Map<Backend, ReadonlySet<string>>();
  readonly #connectTools: ReadonlyMap<string, Backend[]>;

  constructor(backends: readonly Backend[]) {
    this.byPrecedence = backends.toSorted((a, b) => b.prefix.length - a.prefix.length);
    for (const [index, backend] of this.byPrecedence.entries()) {
      const earlier = this.byPrecedence.slice(0, index);
      this.#rivals.set(backend, earlier.filter(({ prefix }) => prefix.startsWith(backend.prefix)));
    }
    const personal = backends.filter(({ accounts }) => accounts);
    this.#connectTools = Map.groupBy(personal, ({ prefix }) => prefix + CONNECT_TOOL);
  }

  /** The backends that could offer a name, judged by the configuration alone, by precedence. */
  candidatesFor(kind: NamedKind, name: string): Backend[] {
    return this.byPrecedence.filter((backend) => couldOffer(backend, kind, name));
  }

  /** The backends whose `connect` tool has this name. Several may share a prefix. */
  connectedBy(name: string): readonly Backend[] {
    return this.#connectTools.get(name) ?? [];
  }

  /** The other backend that keeps `backend` from having a name, if there is one. */
  rivalFor(
    { backend, kind, name }: { backend: Backend; kind: NamedKind; name: string },
    { endpoint }: Caller,
    visibleListingOf: (rival: Backend) => VisibleListing,
  ): Backend | undefined {
    const isServed = (one: Backend): boolean => endpoint.serves?.(one.name) ?? true;
    const connected = kind === "tools" ? this.connectedBy(name).find(isServed) : undefined;
    return connected ?? this.#rivals.get(backend)?.find((rival) => {
      if (!isServed(rival) || !couldOffer(rival, kind, name)) return false;
      const known = visibleListingOf(rival);
      const isDeclared = kind === "tools" && this.#declaredBy(rival).has(name);
      const isLonger = rival.prefix !== backend.prefix;
      if (known === "unknown" || (isLonger && isDeclared)) return true;
      // Access rules may give each caller one of several backends that share a prefix.
      if (known === "hidden") return isLonger || isDeclared;
      return known.entries.has(name) || known.dropped.has(name);
    });
  }

  #declaredBy(backend: Backend): ReadonlySet<string> {
    let names = this.#declared.get(backend);
    if (names === undefined) {
      const own = Object.keys(backend.config.tools).filter((name) => !name.includes("*"));
      names = new Set(offeredNames(backend.prefix, own, () => {}).values());
      this.#declared.set(backend, names);
    }
    return names;
  }
}

function couldOffer({ prefix, config }: Backend, kind: NamedKind, name: string): boolean {
  return name.startsWith(prefix) &&
    (kind === "prompts" || couldBeDeclared(name, { prefix, rules: config.tools }));
}
