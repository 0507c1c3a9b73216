import assert from "node:assert/strict";
import { FAULTS, judge } from "./checker.ts";
import { answerTo, BACKENDS, emptyHistory, ENTRY_POINTS, INSTANCES } from "./history.ts";
import { INVARIANTS } from "./invariants.ts";
import { SABOTAGES } from "./sabotage.ts";

const [ANALYST, OPS] = ["analyst@example.com", "ops@example.com"];
const TERMS = { price: 3, allowance: 7, perMinute: { [ANALYST]: 2, [OPS]: 100 } };
const EXCHANGE = { phase: "storm", instance: 0, sentAt: 1000, endedAt: 1010, status: 200 };

/** A small run that tests every invariant and breaks none. */
function soundRun() {
  const history = emptyHistory(TERMS);
  const stored = { clients: ["client"], events: [], ledgers: { [OPS]: { spent: 3, held: 3 } } };
  function call(fields, hasRun = true) {
    const id = `call-${history.calls.length}`;
    const made = { ...EXCHANGE, id, person: OPS, tool: "write", outcome: "success", ...fields };
    history.calls.push({ text: made.outcome === "success" ? answerTo(made) : "", ...made });
    if (hasRun) {
      history.runs.push({ id: made.id, person: made.person, tool: made.tool, traceId: id });
      stored.events.push({ traceId: id, user: made.person, outcome: "started" });
    }
    return history.calls.at(-1)!;
  }
  const use = (fields) => history.uses.push({ ...EXCHANGE, grant: "kept", ...fields });

  const lost = call({ status: 0, outcome: "unknown" });
  const read = call({ tool: "read", person: ANALYST });
  call({ tool: "pay" });
  call({ tool: "pay" });
  call({ tool: "pay", outcome: "quota_exceeded" }, false);
  const { id } = call({ tool: "approve", outcome: "error" }, false);
  call({ id, tool: "approve" });
  call({ id, tool: "approve", outcome: "error" }, false);
  history.approvals.push({ call: id, link: "link" });
  for (const instance of INSTANCES) {
    for (const entryPoint of ENTRY_POINTS) {
      for (const backend of BACKENDS) call({ phase: "calm", instance, entryPoint, backend });
    }
  }
  for (const kind of ["code", "assertion", "id_jag"]) {
    history.spends.push(...[200, 400, 0].map((status) => ({ kind, id: kind, status })));
  }
  history.faults = Object.fromEntries(FAULTS.map((fault) => [fault, 1]));
  history.registrations.push("client");
  history.rotations.push({ token: "a", successor: "b" }, { token: "a", successor: "b" });
  history.permits = [true, true, false]
    .map((admitted) => ({ person: ANALYST, window: 60_000, admitted }));
  history.intrusions.push({ status: 404 });
  history.grants.push("kept", "revoked");
  history.revocations.push({ ...EXCHANGE, grant: "revoked" });
  use({ status: 503, verdict: "unknown" });
  use({ phase: "later", verdict: "accepted" });
  use({ grant: "revoked", sentAt: 6010, endedAt: 6020, verdict: "accepted" });
  use({ grant: "revoked", sentAt: 6011, endedAt: 6020, verdict: "refused" });
  return { history, stored, call, use, lost, read, approved: id };
}

function failures({ history, stored }) {
  return judge(history, stored).filter(({ problems }) => problems.length > 0)
    .map(({ name }) => name);
}

const spendAgain = (kind) => (run) => run.history.spends.push({ kind, id: kind, status: 200 });

const DOCTORINGS = {
  "a code is spent once": [spendAgain("code")],
  "a client assertion is spent once": [spendAgain("assertion")],
  "an ID-JAG is spent once": [spendAgain("id_jag")],
  "an approval is spent once": [
    ({ call, approved }) => call({ id: approved, tool: "approve" }),
    ({ history }) => history.approvals.pop(),
  ],
  "a refresh token has one successor": [({ history }) => history.rotations[1].successor = "c"],
  "no rate limit is passed": [
    ({ history }) => history.permits.push(history.permits[0]),
    ({ call }) => call({ person: ANALYST, status: 0, outcome: "unknown" }),
    ({ call }) => call({ status: 429, outcome: "rate_limited" }),
  ],
  "no balance is passed": [
    ({ call }) => call({ tool: "pay" }),
    ({ call }) => call({ tool: "pay", outcome: "quota_exceeded" }),
    ({ stored }) => stored.ledgers[OPS].held = 6,
    ({ stored }) => stored.ledgers[OPS].held = 0,
    ({ stored }) => stored.ledgers[OPS] = { spent: 7, held: 0 },
  ],
  "a mutating call has an audit record": [
    ({ stored }) => stored.events.shift(),
    ({ stored }) => stored.events[0].user = ANALYST,
  ],
  "no mutating call runs twice": [({ history }) => history.runs.push(history.runs[0])],
  "no registration is lost": [({ stored }) => stored.clients.pop()],
  "no grant is lost": [
    ({ history }) => history.grants.push("forgotten"),
    ({ history }) => history.spends.push({ kind: "code", id: "forgotten", status: 400 }),
  ],
  "no revocation is lost": [
    ({ use }) => use({ grant: "revoked", token: "any", sentAt: 6011, verdict: "accepted" }),
  ],
  "no outage signs anybody out": [
    ({ use }) => use({ status: 401, verdict: "refused" }),
    ({ use }) => use({ grant: "revoked", sentAt: 0, endedAt: 999, verdict: "refused" }),
    ({ history }) => history.crashes.push("/token"),
  ],
  "nobody gets another's data": [
    ({ lost, read }) => lost.text = read.text,
    ({ read }) => read.text = "something else",
    ({ read }) => read.person = OPS,
    ({ history }) => history.intrusions.push({ status: 200 }),
  ],
  "service comes back by itself": [
    ({ history }) => history.calls.at(-1).outcome = "error",
    ({ history }) => history.exits.push("instance 1 exited (1)"),
  ],
  "every kind of fault is injected": [({ history }) => delete history.faults["kv after"]],
};

Deno.test("a sound history passes", () => assert.deepEqual(failures(soundRun()), []));

Deno.test("a run in which nothing happened fails every invariant", () => {
  const stored = { clients: [], events: [], ledgers: {} };
  assert.deepEqual(failures({ history: emptyHistory(TERMS), stored }), Object.keys(DOCTORINGS));
});

Deno.test("every invariant has a sabotage", () => {
  const broken = Object.values(SABOTAGES).map(({ breaks }) => breaks);
  assert.deepEqual(broken.sort(), Object.keys(INVARIANTS).sort());
});

for (const [name, doctorings] of Object.entries(DOCTORINGS)) {
  Deno.test(`a doctored history fails this alone: ${name}`, () => {
    for (const doctor of doctorings) {
      const run = soundRun();
      doctor(run);
      assert.deepEqual(failures(run), [name], String(doctor));
    }
  });
}
