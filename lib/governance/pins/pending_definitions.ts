import type { Audit } from "../../audit/audit.ts";
import type { Clock } from "../../base/clock.ts";
import { CONFLICT, type Store } from "../../base/store/mod.ts";
import type { DefinitionVersion } from "./definitions.ts";
import { blankEntry, definitionFacts, ENTRIES, entryId, HEADS, type PinHead } from "./records.ts";
import { writeText } from "./texts.ts";

const MAX_WAITING_PER_ENTRY = 5;
const MAX_WAITING_PER_BACKEND = 200;
const MAX_WAITING_LENGTH = 32 * 1024 * 1024;

/** Where forms were seen, and what they were judged by. */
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

/** Keeps the forms that nobody has approved. The instance whose write goes through audits one. */
export class PendingDefinitionStore {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #audit: Audit;

  constructor({ store, clock, audit }: { store: Store; clock: Clock; audit: Audit }) {
    this.#store = store;
    this.#clock = clock;
    this.#audit = audit;
  }

  async admit(forms: readonly DefinitionVersion[], sighting: DefinitionSource): Promise<void> {
    let head: PinHead | undefined;
    for (const form of forms) {
      if (head?.overflowed && !hasRoom(head, form)) continue;
      head = await this.#store.contend(
        `pin ${sighting.backend}`,
        () => this.#admit(form, sighting),
      );
      // An operator has decided something since. The forms will be judged again.
      if (head?.version !== sighting.version) return;
    }
  }

  async #admit(
    form: DefinitionVersion,
    sighting: DefinitionSource,
  ): Promise<PinHead | undefined | typeof CONFLICT> {
    const store = this.#store;
    const { backend, traceId, outcome, version } = sighting;
    const { kind, fingerprint } = form;
    const id = entryId(backend, form);
    // In this order, since every write of an entry checks and rewrites the head.
    const stored = await store.read(HEADS, backend);
    let head = stored.value;
    if (head?.version !== version) return head;
    const entry = await store.get(ENTRIES, id) ?? blankEntry(form);
    if (entry.waiting.some((one) => one.fingerprint === fingerprint)) return head;

    const transaction = store.transaction().check(stored);
    let action = "pin.overflow";
    if (entry.waiting.length >= MAX_WAITING_PER_ENTRY) {
      if (entry.overflowed) return head;
      transaction.put(ENTRIES, id, { value: { ...entry, overflowed: true } });
    } else if (!hasRoom(head, form)) {
      if (head.overflowed) return head;
      head = { ...head, overflowed: true };
    } else {
      action = "pin.change";
      const text = await writeText(store, backend, { purpose: kind, text: form.text });
      const waiting = [...entry.waiting, { fingerprint, text, at: this.#clock.now() }];
      transaction.put(ENTRIES, id, { value: { ...entry, waiting } });
      head = {
        ...head,
        waitingForms: head.waitingForms + 1,
        waitingLength: head.waitingLength + text.length,
      };
    }
    if (!await transaction.put(HEADS, backend, { value: head }).commit()) return CONFLICT;
    this.#audit.record({ traceId, action, outcome, ...definitionFacts(backend, form) });
    return head;
  }
}
