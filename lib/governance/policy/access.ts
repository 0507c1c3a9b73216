import { matchesGlob } from "../../base/glob.ts";
import type { AccessRule } from "../../base/config/mod.ts";
import { describeUnknownGroups } from "../../identity/identity.ts";
import type { Principal } from "../../identity/principal.ts";
import type { ConditionVerdict } from "./conditions.ts";
import { allowMatches, denyMatches, parsePattern, type Pattern } from "./patterns.ts";
import { uriInterpretations, uriVariants } from "./uri_variants.ts";
import { isAmong, mayBeAmong } from "./people_selector.ts";

/** Whether something may be used, and which pattern of which rule says so. */
export interface AccessVerdict {
  readonly allowed: boolean;
  /** Absent where no rule matched, or there are no rules. */
  readonly because?: { readonly rule: number; readonly pattern: string };
  /** Set if the denying rule names a group that the principal might be in. */
  readonly unknownGroupsReason?: string;
  /** Set if the `when` of that rule refused the call, or could not be judged without its arguments. */
  readonly condition?: ConditionVerdict & { readonly isDeny: boolean };
}

/** Judges a rule's `when` for one call. */
export type JudgeCondition = (source: string) => ConditionVerdict;

interface Clause extends Pattern {
  readonly rule?: number;
  readonly when?: string;
}

const EVERYTHING: Clause = parsePattern("*");

function verdict(allowed: boolean, clause: Clause | undefined): AccessVerdict {
  if (clause?.rule === undefined) return { allowed };
  return { allowed, because: { rule: clause.rule, pattern: clause.text } };
}

function namesMachine(
  { provider, clients }: AccessRule,
  { machine, identity }: Principal,
): boolean {
  return machine !== undefined && clients.includes(machine) &&
    (provider === undefined || provider === identity.provider);
}

function applies(rule: AccessRule, principal: Principal): boolean {
  const { provider, groups, emails, clients } = rule;
  const isForWholeProvider = groups.length + emails.length + clients.length === 0;
  if (isForWholeProvider) return provider === principal.identity.provider;
  return namesMachine(rule, principal) || isAmong(principal.identity, rule);
}

/** What the `access` rules give one principal. */
export class AccessRights {
  /** False for someone with no verified email whom no rule names as a machine client. */
  readonly isRecognised: boolean;
  readonly #allows: Clause[] = [];
  readonly #denies: Clause[] = [];
  /** The denies of rules about groups that the principal might be in. */
  readonly #possibleDenies: Clause[] = [];
  readonly #unknownGroupsReason?: string;

  constructor(principal: Principal, rules: readonly AccessRule[] | undefined) {
    const isNamed = rules?.some((rule) => namesMachine(rule, principal)) ?? false;
    // Whoever reaches the loopback listener runs the gateway, unless a rule says otherwise.
    const isOperator = principal.id === "local" && !isNamed;
    this.isRecognised = principal.identity.email !== undefined || isNamed || isOperator;
    if (rules === undefined || isOperator) this.#allows.push(EVERYTHING);
    const { identity } = principal;
    this.#unknownGroupsReason = describeUnknownGroups(identity);
    for (const [rule, terms] of rules?.entries() ?? []) {
      const clauses = (texts: string[]): Clause[] =>
        texts.map((text) => ({ ...parsePattern(text), rule, when: terms.when }));
      if (applies(terms, principal)) {
        this.#allows.push(...clauses(terms.allow));
        this.#denies.push(...clauses(terms.deny));
      } else if (mayBeAmong(identity, terms)) this.#possibleDenies.push(...clauses(terms.deny));
    }
  }

  /** Whether anything at all of a backend could be allowed. */
  mayReach(backend: string): boolean {
    const deniesAll = (clause: Clause): boolean =>
      clause.name === "*" && clause.when === undefined && denyMatches(clause, backend, "");
    return this.isRecognised &&
      this.#allows.some((clause) => matchesGlob(clause.backend, backend)) &&
      !this.#denies.some(deniesAll) && !this.#possibleDenies.some(deniesAll);
  }

  /** Set if a rule denies a whole backend to a group that the principal might be in. */
  get unknownGroupsReasonForBackends(): string | undefined {
    return this.#possibleDenies.some(({ name, when }) => name === "*" && when === undefined)
      ? this.#unknownGroupsReason
      : undefined;
  }

  /**
   * Judges a tool or a prompt by the backend's own name for it. A deny wins. Without `judgeCondition`
   * it says whether some call could be allowed, as a list needs.
   */
  judge(backend: string, name: string, judgeCondition?: JudgeCondition): AccessVerdict {
    return this.#judge(backend, { denyAny: [name], allowAll: [name] }, judgeCondition);
  }

  /** Judges a resource, so that no other spelling of its URI gets past a rule. */
  judgeUri(backend: string, uri: string, judgeCondition?: JudgeCondition): AccessVerdict {
    const isNamed = this.#allows.some((clause) =>
      clause.name === uri && !uri.includes("*") && allowMatches(clause, backend, uri)
    );
    const allowAll = isNamed ? [uri] : uriInterpretations(uri);
    return this.#judge(backend, { denyAny: uriVariants(uri), allowAll }, judgeCondition);
  }

  #judge(
    backend: string,
    names: { denyAny: string[]; allowAll: string[] },
    judgeCondition: JudgeCondition | undefined,
  ): AccessVerdict {
    const denies = (clause: Clause): boolean =>
      names.denyAny.some((name) => denyMatches(clause, backend, name));
    const alwaysDenies = (clause: Clause): boolean => clause.when === undefined && denies(clause);
    const allows = (clause: Clause): boolean =>
      names.allowAll.every((name) => allowMatches(clause, backend, name));
    const deny = this.#denies.find(alwaysDenies);
    if (deny !== undefined || !this.isRecognised) return verdict(false, deny);
    const allow = this.#allows.find(allows);
    const possibleDeny = allow && this.#possibleDenies.find(alwaysDenies);
    if (possibleDeny) {
      return { ...verdict(false, possibleDeny), unknownGroupsReason: this.#unknownGroupsReason };
    }
    if (!allow || !judgeCondition) return verdict(allow !== undefined, allow);
    const byAllows = judgeAllows(this.#allows.filter(allows), judgeCondition);
    if (!byAllows.allowed) return byAllows;
    const byDenies = judgeDenies(
      [...this.#denies, ...this.#possibleDenies].filter(denies),
      judgeCondition,
    );
    return byDenies ?? byAllows;
  }
}

/** One allow is enough, and an error fails it. `clauses` is not empty. */
function judgeAllows(clauses: readonly Clause[], judgeCondition: JudgeCondition): AccessVerdict {
  const others: AccessVerdict[] = [];
  for (const clause of clauses) {
    const judged = clause.when === undefined ? undefined : judgeCondition(clause.when);
    if (judged === undefined || judged.result === true) return verdict(true, clause);
    const condition = { ...judged, isDeny: false };
    others.push({ ...verdict(judged.result === "unknown", clause), condition });
  }
  return others.find(({ allowed }) => allowed) ?? others[0];
}

/** One deny is enough, and an error triggers it. `undefined` if none can apply. */
function judgeDenies(
  clauses: readonly Clause[],
  judgeCondition: JudgeCondition,
): AccessVerdict | undefined {
  let undecided: AccessVerdict | undefined;
  for (const clause of clauses) {
    if (clause.when === undefined) return verdict(false, clause);
    const condition = { ...judgeCondition(clause.when), isDeny: true };
    if (condition.result === "unknown") undecided ??= { ...verdict(true, clause), condition };
    else if (condition.result !== false) return { ...verdict(false, clause), condition };
  }
  return undecided;
}
