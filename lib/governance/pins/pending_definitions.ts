import type { Audit } from "../../audit/audit.ts";
import type { Clock } from "../../base/clock.ts";
import { CONFLICT, type Store } from "../../base/store/mod.ts";
import type { DefinitionVersion } from "./definitions.ts";
import { blankEntry, definitionFacts, ENTRIES, entryId, HEADS, type PinHead } from "./records.ts";
import { writeText } from "./texts.ts";

const MAX_WAITING_PER_ENTRY = 5;
const MAX_WAITING_PER_BACKEND = 200;
const MAX_WAITING_LENGTH = 32 * 1024 * 1024;

/** Where definitions were seen, and the version of the pins that they were compared with. */
export interface DefinitionSource {
  readonly backend: string;
  readonly traceId: string;
  readonly outcome: "served" | "withheld";
  readonly version: number;
}

function hasRoom({ waitingForms, waitingLength }: PinHead, { text }: DefinitionVersion): boolean {
  return waitingForms < MAX_WAITING_PER_BACKEND &&
    waitingLength + text.length <= MAX_WAITING_LENGTH;
}

/** Stores unapproved definitions. Only the instance that stores one writes its audit event. */
export class PendingDefinitionStore {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #audit: Audit;

  constructor({ store, clock, audit }: { store: Store; clock: Clock; audit: Audit }) {
    this.#store = store;
    this.#clock = clock;
    this.#audit = audit;
  }

  async record(definitions: readonly DefinitionVersion[], source: DefinitionSource): Promise<void> {
    let head: PinHead | undefined;
    for (const definition of definitions) {
      if (head?.overflowed && !hasRoom(head, definition)) continue;
      head = await this.#store.contend(
        `pin ${source.backend}`,
        () => this.#recordOne(definition, source),
      );
      // An operator has decided something since. The definitions will be compared again.
      if (head?.version !== source.version) return;
    }
  }

  async #recordOne(
    definition: DefinitionVersion,
    source: DefinitionSource,
  ): Promise<PinHead | undefined | typeof CONFLICT> {
    const store = this.#store;
    const { backend, traceId, outcome, version } = source;
    const { kind, fingerprint } = definition;
    const id = entryId(backend, definition);
    // In this order, since every write of an entry checks and rewrites the head.
    const stored = await store.read(HEADS, backend);
    let head = stored.value;
    if (head?.version !== version) return head;
    const entry = await store.get(ENTRIES, id) ?? blankEntry(definition);
    if (entry.waiting.some((one) => one.fingerprint === fingerprint)) return head;

    const transaction = store.transaction().check(stored);
    let action = "pin.overflow";
    if (entry.waiting.length >= MAX_WAITING_PER_ENTRY) {
      if (entry.overflowed) return head;
      transaction.put(ENTRIES, id, { value: { ...entry, overflowed: true } });
    } else if (!hasRoom(head, definition)) {
      if (head.overflowed) return head;
      head = { ...head, overflowed: true };
    } else {
      action = "pin.change";
      const text = await writeText(store, backend, { purpose: kind, text: definition.text });
      const waiting = [...entry.waiting, { fingerprint, text, at: this.#clock.now() }];
      transaction.put(ENTRIES, id, { value: { ...entry, waiting } });
      head = {
        ...head,
        waitingForms: head.waitingForms + 1,
        waitingLength: head.waitingLength + text.length,
      };
    }
    if (!await transaction.put(HEADS, backend, { value: head }).commit()) return CONFLICT;
    this.#audit.record({ traceId, action, outcome, ...definitionFacts(backend, definition) });
    return head;
  }
}
