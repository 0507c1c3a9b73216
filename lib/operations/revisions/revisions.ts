import type { Audit } from "../../audit/audit.ts";
import type { Actor } from "../../audit/event.ts";
import type { Resolve } from "../../backends/credentials/personal/address_guard.ts";
import { editorAddressCheck } from "../../backends/transport/editor_addresses.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { GlobalRecords } from "../../base/bus/global_records.ts";
import { type Clock, DAY } from "../../base/clock.ts";
import { LIVE_KEYS, livePart, withLivePart } from "../../base/config/live_keys.ts";
import type { Settings } from "../../base/config/mod.ts";
import { ConfigError, formatPath, type Problem } from "../../base/config/problems.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import { isAmong } from "../../governance/policy/people_selector.ts";
import type { Identity } from "../../identity/identity.ts";
import type { StoredSecrets } from "../../identity/secrets/stored_secrets.ts";
import type { NameHistory } from "../renames/name_history.ts";
import { isSame, keysOf, type ShownChange, shownChanges, summaryOf } from "./changes.ts";
import { addressDigest, destinationsOf, guardedAfter, urlsOf } from "./destinations.ts";
import { documentOf, rewritten } from "./document_text.ts";
import { editorProblems, editorSecretPrefix, editorSecretsIn } from "./editor_limits.ts";
import {
  fileDigest,
  HEAD,
  packText,
  putFirstRevision,
  putRevision,
  type RevisionInfo,
  REVISIONS,
  textOf,
} from "./records.ts";
import { settingsWith } from "./revision_settings.ts";
import { findRevision, readRevision, type Revision } from "./stored_revisions.ts";

export interface RevisionServices {
  /** As at the start: the file's. */
  readonly settings: Settings;
  readonly store: Store;
  readonly clock: Clock;
  readonly audit: Audit;
  readonly globalRecords: GlobalRecords;
  readonly storedSecrets: StoredSecrets;
  readonly names: NameHistory;
  readonly resolve?: Resolve;
}

/** Who makes a change. An editor is held to the editors' limits; the operator is not. */
export interface Author {
  readonly actor: Actor;
  /** The person at the console, or `"operator"` for whoever has the gateway's key. */
  readonly as: Identity | "operator";
}

/** A change that has passed every check. */
export interface Candidate {
  /** The revision that it was compared with. */
  readonly base: Revision;
  readonly text: string;
  /** What gateways would serve. */
  readonly settings: Settings;
  readonly changes: readonly ShownChange[];
}

export interface Applied {
  /** The revision that is now in force. It is the same as before if `changes` is empty. */
  readonly revision: number;
  readonly changes: readonly ShownChange[];
}

/** Somebody else changed the configuration after the author read it. */
export class StaleRevisionError extends AdminError {
  constructor(base: number) {
    super(
      "invalid",
      `The configuration has changed since revision ${base}, so nothing was applied. ` +
        "Look at it again, and repeat your change.",
    );
  }
}

/**
 * Reads and changes the live configuration, for commands and the console. A mistake, or a change
 * past an editor's limits, is a {@link ConfigError}; any other refusal is an {@link AdminError}.
 */
export class Revisions {
  readonly #services: RevisionServices;

  constructor(services: RevisionServices) {
    this.#services = services;
  }

  isEditor(identity: Identity): boolean {
    return this.#services.settings.config.editors.some((who) => isAmong(identity, who));
  }

  /** The revision in force. Before the first live change it is the deployed file, as number 0. */
  async current(): Promise<Revision> {
    const { store, settings: { file } } = this.#services;
    const number = (await store.get(HEAD, []))?.revision ?? 0;
    if (number > 0) return await readRevision(store, number);
    return await findRevision(store, 0) ??
      { number, text: textOf(file), document: file.document, guarded: [] };
  }

  /** Newest first. It is empty until the first live change. */
  async history(): Promise<RevisionInfo[]> {
    const { store } = this.#services;
    const last = (await store.get(HEAD, []))?.revision ?? 0;
    if (last === 0) return [];
    // A restore of an older backup may leave later revisions behind.
    const rows = await Array.fromAsync(store.scan(REVISIONS, { reverse: true, after: [last + 1] }));
    return rows.map(({ value: { packedText: _text, guarded: _guarded, ...info } }) => info);
  }

  read(number: number): Promise<Revision> {
    return readRevision(this.#services.store, number);
  }

  /** How revision `to` differs from `from`. */
  async diff(from: number, to: number): Promise<ShownChange[]> {
    const [before, after] = await Promise.all([this.read(from), this.read(to)]);
    return shownChanges(livePart(before.document), livePart(after.document));
  }

  /** Runs every check of {@link apply} on the text of a whole file, and stores nothing. */
  async check(text: string, { as }: Pick<Author, "as">, expected?: number): Promise<Candidate> {
    const { settings: own, names, resolve } = this.#services;
    const isByEditor = as !== "operator";
    this.#requireEditor(as);
    await packText(text);
    const base = await this.current();
    if (expected !== undefined && expected !== base.number) throw new StaleRevisionError(expected);
    const document = documentOf(text);
    const [before, after] = [livePart(base.document), livePart(document)];
    refuse([
      ...restartProblems(base.document, document, isByEditor),
      ...isByEditor ? editorProblems(before, after) : [],
    ]);
    const guarded = guardedAfter({ before, after, guarded: base.guarded, isByEditor });
    const settings = await settingsWith(own, { document, guarded });
    if (isByEditor) {
      refuse(await addressProblems(before, after, editorAddressCheck(own.config, resolve)));
    }
    refuse(await names.problemsOfRevision(settings));
    return { base, text, settings, changes: shownChanges(before, after) };
  }

  /** Stores `text` as the next revision, unless another has come after `base`. */
  async apply(text: string, base: number, author: Author): Promise<Applied> {
    const candidate = await this.check(text, author, base);
    const inUse = editorSecretsIn(candidate.base.document);
    for (const name of editorSecretsIn(documentOf(text))) {
      const isKept = inUse.includes(name) || await this.#services.storedSecrets.keep(name);
      if (isKept || author.as === "operator") continue;
      throw new AdminError("invalid", "The secret that you entered has expired. Enter it again");
    }
    return await this.#commit(candidate, author);
  }

  /** The text that goes back to a revision's live settings, for {@link check}. */
  async rollbackText(number: number): Promise<string> {
    const [current, earlier] = await Promise.all([this.current(), this.read(number)]);
    return rewritten(earlier.text, withLivePart(current.document, earlier.document));
  }

  /** Makes a new revision with the live settings of revision `to`, under the same checks. */
  async rollback(to: number, base: number, author: Author): Promise<Applied> {
    this.#requireEditor(author.as);
    const candidate = await this.check(await this.rollbackText(to), author, base);
    const { guarded } = await this.read(to);
    // An address that an editor chose does not become the operator's by coming back.
    const all = [...new Set([...guarded, ...candidate.settings.guarded])];
    const settings = { ...candidate.settings, guarded: all };
    return await this.#commit({ ...candidate, settings }, author, to);
  }

  /**
   * Stores a secret for a backend's or a hook's `entry`, and gives the reference to write there.
   * An editor can use it only with the addresses that `entry` has now. It expires after a day,
   * unless a revision uses it by then.
   */
  async storeSecret(entry: JsonObject, value: string, { actor, as }: Author): Promise<string> {
    this.#requireEditor(as);
    const name = editorSecretPrefix(entry) + randomId();
    const { storedSecrets, clock } = this.#services;
    await storedSecrets.set(name, value, actor, clock.now() + DAY);
    return `\${kv:${name}}`;
  }

  #requireEditor(as: Author["as"]): void {
    if (as === "operator" || this.isEditor(as)) return;
    throw new AdminError("invalid", 'Only those named in "editors" may change the configuration');
  }

  async #commit(candidate: Candidate, { actor, as }: Author, restores?: number): Promise<Applied> {
    const { store, clock, audit, globalRecords } = this.#services;
    const { base, text, settings: { guarded }, changes } = candidate;
    if (changes.length === 0) return { revision: base.number, changes };
    const [entry, packedText] = await Promise.all([store.read(HEAD, []), packText(text)]);
    const head = entry.value ?? { revision: 0, file: fileDigest(base.document), replaced: {} };
    const isStale = head.revision !== base.number ||
      (base.number === 0 && head.file !== fileDigest(base.document));
    if (isStale) throw new StaleRevisionError(base.number);

    const [number, at, summary] = [base.number + 1, clock.now(), summaryOf(changes)];
    const transaction = store.transaction().check(entry)
      .put(HEAD, [], { value: { ...head, revision: number, lastLive: number } });
    if (entry.value === undefined) putFirstRevision(transaction, await packText(base.text), at);
    const source = as === "operator" ? "command line" : "console";
    const author = actor.user ?? source;
    const info: RevisionInfo = { number, at, author, source, summary, restores };
    putRevision(transaction, { ...info, packedText, guarded });
    if (!await transaction.commit()) throw new StaleRevisionError(base.number);

    const detail = `revision ${number}: ${summary}`;
    const facts = { ...actor, outcome: "success", detail };
    if (restores === undefined) audit.record({ ...facts, action: "config.apply" });
    else audit.record({ ...facts, action: "config.rollback" });
    await globalRecords.open(HEAD).announce();
    return { revision: number, changes };
  }
}

function refuse(problems: readonly Problem[]): void {
  if (problems.length > 0) throw new ConfigError(problems);
}

/** The settings outside the live ones in which two documents differ. */
export function restartKeysChanged(before: JsonObject, after: JsonObject): string[] {
  return keysOf(before, after).filter((key) =>
    key !== "$schema" && !LIVE_KEYS.includes(key) && !isSame(before[key], after[key])
  );
}

function restartProblems(before: JsonObject, after: JsonObject, isByEditor: boolean): Problem[] {
  const message = "cannot change while the gateway runs. Change it in the file and restart" +
    (isByEditor ? "." : ", or pass --live-only to apply the rest now.");
  return restartKeysChanged(before, after).map((key) => ({ path: formatPath([key]), message }));
}

/** Each connection is checked again. This check tells the editor at once. */
async function addressProblems(
  before: JsonObject,
  after: JsonObject,
  check: (url: URL) => Promise<unknown>,
): Promise<Problem[]> {
  const known = new Map(destinationsOf(before).map(({ id, entry }) => [id, addressDigest(entry)]));
  const problems: Problem[] = [];
  for (const { id, path, entry } of destinationsOf(after)) {
    if (known.get(id) === addressDigest(entry)) continue;
    await Promise.all(urlsOf(entry).map(check)).catch(({ message }: Error) =>
      problems.push({ path: formatPath(path), message })
    );
  }
  return problems;
}
