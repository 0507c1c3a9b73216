// Each guardrail through each entry point. To cover another guardrail, add a row.
import assert from "node:assert/strict";
import { eventsOf } from "../../support/audited.ts";
import { post } from "../../support/console_stack.ts";
import { startGateway } from "../../support/gateway.ts";
import { ENTRY_POINTS, startGuarded, startHook } from "../../support/guarded.ts";
import { ERAS, until } from "../../support/mcp.ts";
import { CARD, TOKEN } from "../../support/planted.ts";
import { startScriptedBackend, text, tool } from "../../support/scripted_backend.ts";
import { signedInBrowser } from "../../support/signed_in.ts";
import { TASK_ENTRY_POINTS, taskScript } from "../../support/guarded_tasks.ts";

interface Row {
  /** The gateway's settings, given those of a hook that answers with `decide`. */
  config(hook: object): object;
  /** Laid over the backend's settings. */
  backend?: object;
  decide?(message): object;
  /** Whether it bears on tool calls alone. */
  callsOnly?: boolean;
  /** What the client sends, or what the backend answers. The other end must not get it. */
  sends?: string | number;
  answers?: string | number;
  /** What the other end gets in its place, or the refusal. */
  becomes?: string;
  refusal?: string;
  /** A tool that the client has called before. */
  hasCalled?: string;
  /** Whether what is sent is no secret, so that the audit event may show it. */
  isPlain?: boolean;
  /** Is in the call's audit event. */
  audited: RegExp;
}

const SAMPLES = [
  ["secrets", TOKEN],
  ["credit_card", Number(CARD)],
  ["iban", "GB82 WEST 1234 5698 7654 32"],
  ["email", "someone@example.org"],
  ["employee", "EMP-123456"],
] as const;

const ROWS: Record<string, Row> = {};
for (const [on, side] of [["arguments", "sends"], ["results", "answers"]]) {
  for (const [kind, value] of SAMPLES) {
    const looks = kind === "employee"
      ? { patterns: { employee: "EMP-\\d{6}" } }
      : { detect: [kind] };
    const config = (action: string) => () => ({ guardrails: [{ on: [on], ...looks, action }] });
    ROWS[`redact ${kind} in ${on}`] = {
      config: config("redact"),
      [side]: value,
      becomes: `[REDACTED:${kind}]`,
      audited: new RegExp(`${on}: ${kind} redacted \\(1\\)`),
    };
    if (kind !== "secrets") continue;
    ROWS[`block ${kind} in ${on}`] = {
      config: config("block"),
      [side]: value,
      refusal: "blocked",
      audited: /secrets blocked/,
    };
  }
  const hooked = {
    config: (hook) => ({ guardrails: [{ on: [on], hook, action: "block" }] }),
    [side]: "classified",
  };
  ROWS[`a hook denies ${on}`] = {
    ...hooked,
    decide: () => ({ decision: "deny", reason: "it says classified" }),
    refusal: "blocked",
    audited: /hook blocked/,
  };
  ROWS[`a hook rewrites ${on}`] = {
    ...hooked,
    decide: ({ data }) => ({
      decision: "rewrite",
      payload: JSON.parse(JSON.stringify(data.payload).replaceAll("classified", "harmless")),
    }),
    becomes: "harmless",
    audited: /hook rewritten/,
  };
}

/** A row for settings of the tool `echo`. The tool `other` returns untrusted content. */
function toolRow(rule: object, { config = {}, ...row }): Row {
  const other = { risk: "READ_ONLY", untrusted: true };
  const tools = { echo: { risk: "READ_ONLY", ...rule }, other };
  return { config: () => config, backend: { tools }, callsOnly: true, isPlain: true, ...row };
}

const REFUSED = { sends: "unwanted", refusal: "condition_failed" };
const EVERYONE = { emails: ["*"] };
const STEERED = { hasCalled: "one_other", sends: "steered", audited: /untrusted content from/ };
Object.assign(ROWS, {
  "a tool's condition is false": toolRow({ when: "args.text == 'wanted'" }, {
    ...REFUSED,
    audited: /when: false/,
  }),
  "an allow's condition is false": toolRow({}, {
    config: { access: [{ ...EVERYONE, allow: ["*"], when: "args.text == 'wanted'" }] },
    ...REFUSED,
    audited: /access\[0\]\.when: false/,
  }),
  "an allow's condition is an error": toolRow({}, {
    config: { access: [{ ...EVERYONE, allow: ["*"], when: "args.other != 1" }] },
    ...REFUSED,
    audited: /access\[0\]\.when: a value/,
  }),
  "an allow's condition is true of the fixed argument": toolRow({ fixed: { text: "acme" } }, {
    config: { access: [{ ...EVERYONE, allow: ["*"], when: "args.text == 'acme'" }] },
    sends: "unwanted",
    becomes: "acme",
    audited: /fixed arguments/,
  }),
  "a deny's condition is an error": toolRow({}, {
    config: {
      access: [{ ...EVERYONE, deny: ["*"], when: "args.other == 1" }, {
        ...EVERYONE,
        allow: ["*"],
      }],
    },
    ...REFUSED,
    audited: /access\[0\]\.when: a value/,
  }),
  "a deny's condition is true": toolRow({}, {
    config: {
      access: [{ ...EVERYONE, allow: ["*"] }, { ...EVERYONE, deny: ["*"], when: "has(args.text)" }],
    },
    ...REFUSED,
    audited: /access\[1\]\.when: true/,
  }),
  "a fixed argument is set, and then judged": toolRow({
    fixed: { text: "acme" },
    when: "args.text == 'acme'",
  }, {
    sends: "unwanted",
    becomes: "acme",
    audited: /acme.*fixed arguments|fixed arguments.*acme/,
  }),
  "a change after untrusted content is blocked": toolRow({ risk: "DESTRUCTIVE" }, {
    config: { afterUntrusted: { action: "block" } },
    ...STEERED,
    refusal: "blocked",
  }),
  "a change after untrusted content waits for approval": toolRow({ risk: "EXTERNAL_MUTATION" }, {
    ...STEERED,
    refusal: "approval_required",
  }),
  "a large result is cut": toolRow({ maxResultBytes: 1000 }, {
    answers: "word ".repeat(500),
    becomes: "Ask for less",
    audited: /result cut from/,
  }),
});

/** Over MCP, the link to an approval comes as a tool's result. */
const approvalIn = (received) => received.includes("/approvals/") ? "approval_required" : undefined;

for (const [title, row] of Object.entries(ROWS)) {
  Deno.test(`${title}, at every entry point`, async () => {
    for (const era of ERAS) {
      await using hook = startHook(row.decide);
      const answer = () => ({ ...text("done"), _meta: { answer: row.answers } });
      const on = Object.fromEntries(
        Object.values(ENTRY_POINTS).map(({ method }) => [method, answer]),
      );
      await using world = await startGuarded(row.config(hook.settings), { era, on }, row);
      if (row.hasCalled) await (await world.connect()).call(row.hasCalled);
      const forbidden = String(row.sends ?? row.answers);
      for (const [name, { method, calls, send }] of Object.entries(ENTRY_POINTS)) {
        if (row.callsOnly && !calls) continue;
        const where = `${name}, to a ${era} backend`;
        world.backend.requests.length = 0;
        const { refusal, received } = await send(world.gateway, row.sends ?? "plain");
        assert.equal(refusal ?? approvalIn(received), row.refusal, `${where}: ${received}`);
        const arrived = row.sends ? world.forwarded() : received;
        assert.ok(!arrived.includes(forbidden), where);
        if (row.becomes) assert.ok(arrived.includes(row.becomes), where);
        assert.equal(
          world.backend.received(method).length,
          row.sends && row.refusal ? 0 : 1,
          where,
        );
        const event = world.events().findLast(({ action }) => action === method);
        assert.equal(event.outcome, row.refusal ?? "success", where);
        assert.match(JSON.stringify(event), row.audited, where);
      }
      assert.ok(row.isPlain || !world.written().includes(forbidden));
    }
  });
}

for (const [title, row] of Object.entries(ROWS)) {
  Deno.test(`${title}, in a task`, async () => {
    for (const era of ERAS) {
      await using hook = startHook(row.decide);
      const script = taskScript(era, { ...text("done"), _meta: { answer: row.answers } });
      await using world = await startGuarded(row.config(hook.settings), script, row);
      if (row.hasCalled) await (await world.connect()).call(row.hasCalled);
      const forbidden = String(row.sends ?? row.answers);
      for (const [name, send] of Object.entries(TASK_ENTRY_POINTS)) {
        const where = `${name}, to a ${era} backend`;
        const earlier = world.events().length;
        world.backend.requests.length = 0;
        const { refusal, received } = await send(world.gateway, row.sends ?? "plain");
        assert.equal(refusal ?? approvalIn(received), row.refusal, `${where}: ${received}`);
        const arrived = row.sends ? world.forwarded() : received;
        assert.ok(!arrived.includes(forbidden), where);
        if (row.becomes) assert.ok(arrived.includes(row.becomes), where);
        const events = () => world.events().slice(earlier).map((one) => JSON.stringify(one));
        await until(() => events().some((event) => row.audited.test(event)));
      }
      assert.ok(row.isPlain || !world.written().includes(forbidden));
    }
  });
}

Deno.test("each guardrail, at Try it", async (t) => {
  let row: Row;
  await using hook = startHook((message) => row.decide(message));
  await using backend = startScriptedBackend({
    tools: [tool("echo"), tool("other")],
    on: { "tools/call": () => text(String(row.answers ?? "done")) },
  });
  await using gateway = await startGateway({ config: { mcpServers: { one: backend.config() } } });
  const browser = await signedInBrowser(gateway);
  const tryIt = (name, given) =>
    post(browser, `${gateway.url}/account/tools/show?name=${name}`, {
      form: crypto.randomUUID(),
      tool: name,
      arguments: JSON.stringify(given),
    });

  for (const [title, next] of Object.entries(ROWS)) {
    await t.step(title, async () => {
      row = next;
      await gateway.restart({
        config: {
          ...row.config(hook.settings),
          defaultTier: "enterprise",
          mcpServers: { one: backend.config(row.backend) },
        },
      });
      if (row.hasCalled) await tryIt(row.hasCalled, {});
      backend.requests.length = 0;
      const { html } = await tryIt("one_echo", { text: row.sends ?? "plain" });
      const arrived = row.sends ? backend.requests.map(({ text }) => text).join() : html;
      assert.ok(!arrived.includes(String(row.sends ?? row.answers)));
      if (row.becomes) assert.ok(arrived.includes(row.becomes));
      assert.equal(backend.received("tools/call").length, row.sends && row.refusal ? 0 : 1);
      const event = (await eventsOf(gateway, "tools/call")).at(-1);
      assert.deepEqual([event.client, event.outcome], ["try-it", row.refusal ?? "success"]);
      assert.match(JSON.stringify(event), row.audited);
    });
  }
});
