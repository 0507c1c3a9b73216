import {
  answerTo,
  BACKENDS,
  ENTRY_POINTS,
  type History,
  INSTANCES,
  type Stored,
} from "./history.ts";
import type { Use } from "./history.ts";

type Invariant = (history: History, stored: Stored) => { trials: number; violations: string[] };

const MINUTE = 60_000;
/** How late a revocation may reach an instance. */
const REVOCATION_MS = 5000;

function groups<Item>(items: Item[], keyOf: (item: Item) => string): [string, Item[]][] {
  return [...Map.groupBy(items, keyOf)];
}

function describe({ grant, token = "a refresh", phase, instance }: Use): string {
  return `${token} of ${grant}, at instance ${instance} (${phase})`;
}

/** The revocations that reach this use, whether or not they were acknowledged. */
function revocationsOf({ revocations }: History, use: Use) {
  return revocations.filter(({ grant, token }) =>
    grant === use.grant && (token === undefined || token === use.token)
  );
}

function spentOnce(kind: History["spends"][number]["kind"]): Invariant {
  return ({ spends }) => {
    const all = groups(spends.filter((spend) => spend.kind === kind), ({ id }) => id)
      .map(([id, tries]) => ({
        id,
        won: tries.filter(({ status }) => status === 200).length,
        lost: tries.filter(({ status }) => status === 400 || status === 401).length,
      }));
    return {
      trials: all.filter(({ won, lost }) => won > 0 && won + lost > 1).length,
      violations: all.filter(({ won }) => won > 1).map(({ id, won }) => `${id}: ${won} times`),
    };
  };
}

const oneSuccessor: Invariant = ({ rotations }) => {
  const repeated = groups(rotations, ({ token }) => token).filter(([, all]) => all.length > 1);
  return {
    trials: repeated.length,
    violations: repeated.filter(([, all]) => new Set(all.map((one) => one.successor)).size > 1)
      .map(([token]) => `${token} has several`),
  };
};

const approvalSpentOnce: Invariant = ({ approvals, calls, runs }) => {
  const ran = groups(runs.filter(({ tool }) => tool === "approve"), ({ id }) => id);
  return {
    // One call asks, and at least two try to use the approval.
    trials: ran.filter(([id]) => calls.filter((call) => call.id === id).length > 2).length,
    violations: ran.flatMap(([id, { length }]) => {
      const { size } = new Set(approvals.filter(({ call }) => call === id).map(({ link }) => link));
      return length > size ? [`${id} ran ${length} times on ${size} approvals`] : [];
    }),
  };
};

const rateHolds: Invariant = ({ permits, calls, runs, terms }) => {
  const ran = new Set(runs.map(({ id }) => id));
  const windowAt = (time: number) => (Math.floor(time / MINUTE) + 1) * MINUTE;
  // A call that ran took a permit, even if its answer was lost. Approved calls share their id.
  const unanswered = calls.filter(({ id, tool, status, sentAt, endedAt }) =>
    status === 0 && tool !== "approve" && ran.has(id) && windowAt(sentAt) === windowAt(endedAt)
  ).map(({ person, sentAt }) => ({ person, window: windowAt(sentAt) }));
  const admitted = [...permits.filter((permit) => permit.admitted), ...unanswered];
  return {
    trials: permits.filter((permit) => !permit.admitted).length,
    violations: [
      ...groups(admitted, ({ person, window }) => `${person} until ${window}`)
        .filter(([, all]) => all.length > terms.perMinute[all[0].person])
        .map(([key, all]) => `${key}: ${all.length} admitted`),
      ...calls.filter(({ id, tool, status }) => status === 429 && tool !== "approve" && ran.has(id))
        .map(({ id }) => `${id} was refused, and ran`),
    ],
  };
};

const balanceHolds: Invariant = ({ calls, runs, terms: { price, allowance } }, { ledgers }) => {
  const ran = new Set(runs.map(({ id }) => id));
  const paid = calls.filter(({ tool }) => tool === "pay");
  const refused = paid.filter(({ outcome }) => outcome === "quota_exceeded");
  const violations = refused.filter(({ id }) => ran.has(id)).map(({ id }) => `${id} ran unpaid`);
  for (const [person, own] of groups(paid, (call) => call.person)) {
    const { spent, held } = ledgers[person] ?? { spent: 0, held: 0 };
    const served = price * own.filter(({ outcome }) => outcome === "success").length;
    const unknown = price * own.filter(({ outcome }) => outcome === "unknown").length;
    const facts = `${served} served, ${unknown} unknown, ${spent} spent, ${held} held`;
    if (Math.max(served, spent + held) > allowance) violations.push(`${person} is over: ${facts}`);
    if (spent + held < served) violations.push(`${person} was not charged: ${facts}`);
    if (spent > served + unknown) violations.push(`${person} was overcharged: ${facts}`);
  }
  return { trials: refused.length, violations };
};

const audited: Invariant = ({ runs }, { events }) => {
  const recorded = new Set(events.map(({ traceId, user }) => `${traceId} ${user}`));
  const mutating = runs.filter(({ tool }) => tool !== "read");
  return {
    trials: mutating.length,
    violations: mutating.filter(({ traceId, person }) => !recorded.has(`${traceId} ${person}`))
      .map(({ id, traceId }) => `${id} (${traceId}) has none`),
  };
};

const ranOnce: Invariant = ({ runs, calls }) => {
  const failed = new Set(calls.filter(({ outcome }) => outcome !== "success").map(({ id }) => id));
  const ran = groups(runs.filter(({ tool }) => tool === "write" || tool === "pay"), ({ id }) => id);
  return {
    // Only a call that ran and then failed tempts anybody to send it again.
    trials: ran.filter(([id]) => failed.has(id)).length,
    violations: ran.filter(([, all]) => all.length > 1).map(([id]) => `${id} ran again`),
  };
};

const registrationsKept: Invariant = ({ registrations }, { clients }) => ({
  trials: registrations.length,
  violations: registrations.filter((id) => !clients.includes(id)).map((id) => `${id} is gone`),
});

const grantsKept: Invariant = ({ grants, uses, revocations, spends }) => {
  const kept = grants.filter((id) => !revocations.some((one) => one.grant === id && !one.token));
  const refreshed = uses.filter((use) =>
    use.phase === "later" && !use.token && use.verdict === "accepted"
  );
  return {
    trials: kept.length,
    violations: [
      ...kept.filter((id) => !refreshed.some(({ grant }) => grant === id))
        .map((id) => `${id} cannot be refreshed`),
      ...groups(spends, ({ id }) => id)
        .filter(([, tries]) => tries.every(({ status }) => status === 400 || status === 401))
        .map(([id]) => `${id} was good, and was never accepted`),
    ],
  };
};

const revocationsKept: Invariant = (history) => {
  const late = history.uses.filter((use) =>
    revocationsOf(history, use)
      .some(({ status, endedAt }) => status === 200 && use.sentAt > endedAt + REVOCATION_MS)
  );
  return {
    trials: late.filter(({ verdict }) => verdict !== "unknown").length,
    violations: late.filter(({ verdict }) => verdict === "accepted").map(describe),
  };
};

const nobodySignedOut: Invariant = (history) => {
  const entitled = history.uses.filter((use) =>
    !revocationsOf(history, use).some(({ sentAt }) => sentAt <= use.endedAt)
  );
  return {
    trials: entitled.filter(({ status }) => status === 503).length,
    violations: [
      ...entitled.filter(({ verdict }) => verdict === "refused").map(describe),
      ...history.crashes.map((path) => `${path} answered 500`),
    ],
  };
};

const ownDataOnly: Invariant = ({ calls, runs, intrusions }) => {
  const owners = new Map(calls.map(({ id, person }) => [id, person]));
  const isForeign = (call: History["calls"][number]) => {
    const answers = call.text.match(/call-\d+ for [\w.@]+/g) ?? [];
    return answers.some((answer) => answer !== answerTo(call)) ||
      (call.outcome === "success" && answers.length === 0);
  };
  const served = calls.filter(({ outcome }) => outcome === "success");
  const isMixed = new Set(served.map(({ person }) => person)).size > 1 &&
    intrusions.some(({ status }) => status === 404);
  return {
    trials: isMixed ? served.length : 0,
    violations: [
      ...calls.filter(isForeign).map((call) => `${answerTo(call)} got ${call.text.slice(0, 200)}`),
      ...runs.filter(({ id, person }) => owners.get(id) !== person)
        .map(({ id, person }) => `${id} ran as ${person}`),
      ...intrusions.filter(({ status }) => status === 200).map(() => "another's session answered"),
    ],
  };
};

const serviceReturns: Invariant = ({ calls, exits }) => {
  const calm = calls.filter(({ phase }) => phase === "calm");
  const served = calm.filter(({ outcome }) => outcome === "success")
    .map(({ instance, entryPoint, backend }) => `instance ${instance}, ${entryPoint}, ${backend}`);
  const ways = INSTANCES.flatMap((instance) =>
    ENTRY_POINTS.flatMap((entryPoint) =>
      BACKENDS.map((backend) => `instance ${instance}, ${entryPoint}, ${backend}`)
    )
  );
  return {
    trials: calm.length,
    violations: [...ways.filter((way) => !served.includes(way)), ...exits],
  };
};

/** Each is a pure function of what was seen and of what KV holds at the end. */
export const INVARIANTS: Record<string, Invariant> = {
  "a code is spent once": spentOnce("code"),
  "a client assertion is spent once": spentOnce("assertion"),
  "an ID-JAG is spent once": spentOnce("id_jag"),
  "an approval is spent once": approvalSpentOnce,
  "a refresh token has one successor": oneSuccessor,
  "no rate limit is passed": rateHolds,
  "no balance is passed": balanceHolds,
  "a mutating call has an audit record": audited,
  "no mutating call runs twice": ranOnce,
  "no registration is lost": registrationsKept,
  "no grant is lost": grantsKept,
  "no revocation is lost": revocationsKept,
  "no outage signs anybody out": nobodySignedOut,
  "nobody gets another's data": ownDataOnly,
  "service comes back by itself": serviceReturns,
};
