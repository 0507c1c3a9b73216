import assert from "node:assert/strict";
import { deploy, type DeployOptions } from "../../../../lib/operations/deploy/deploy.ts";
import { prepareRelease } from "../../../../lib/operations/deploy/release.ts";
import { envFileOf } from "../../../../lib/operations/deploy/variables.ts";
import {
  failure,
  newPlatform,
  type Platform,
  runStandIn,
} from "../../../support/deploy_stand_in.ts";

const [OLD, NEW] = ["aa".repeat(32), "bb".repeat(32)];
const ORIGIN = "https://mcp.acme.deno.net";
const GATEWAY_CONFIG = JSON.stringify({
  mcpServers: {},
  login: {
    corp: {
      type: "oidc",
      issuer: "https://id.example.com",
      clientId: "a",
      clientSecret: "${env:CORP}",
    },
  },
});

async function release(
  platform: Platform,
  GATEWAY_KEY = OLD,
  options: Partial<DeployOptions> = {},
) {
  const env = { GATEWAY_CONFIG, GATEWAY_KEY, CORP: 'hu"sh' };
  return await deploy(
    await prepareRelease(env, { origin: ORIGIN, keepKey: options.key === "keep" }),
    {
      org: "acme",
      app: "mcp",
      region: "us",
      keepOrigin: true,
      show() {},
      // These tests are of the commands. The tests in e2e/ start what is uploaded.
      copyCode: (folder) => Deno.mkdir(folder).then(() => ({})),
      run: (args, cwd) => Promise.resolve(runStandIn(platform, args, cwd)),
      ...options,
    },
  );
}

/** Command number `step` takes effect, and its answer is lost. */
function failingAt(platform: Platform, step: number) {
  let count = 0;
  return (args, cwd) => {
    const outcome = runStandIn(platform, args, cwd);
    return Promise.resolve(++count === step ? failure(6, "Connection lost") : outcome);
  };
}

function variable(platform: Platform, name: string) {
  return platform.variables.find(({ key }) => key === name);
}

function withKeyFromDashboard(): Platform {
  const variables = [{ key: "GATEWAY_KEY", value: OLD, isSecret: true, contexts: ["Production"] }];
  return { ...newPlatform(), hasApp: true, variables };
}

Deno.test("after a failure at any step, a second run ends where a clean one does", async () => {
  const clean = newPlatform();
  await release(clean);
  for (let step = 1; step <= clean.calls.length; step++) {
    const platform = newPlatform();
    await assert.rejects(release(platform, OLD, { run: failingAt(platform, step) }), /safe to run/);
    await release(platform);
    assert.deepEqual([platform.variables, platform.databases], [clean.variables, clean.databases]);
    assert.doesNotMatch(platform.exposed.join(), new RegExp(`${OLD}|hu"sh`));
  }
});

Deno.test("a later run keeps the app's origin, database and a key that was set by hand", async () => {
  const platform = newPlatform();
  await release(platform, OLD, { database: "main" });
  variable(platform, "GATEWAY_URL").value = "https://mcp.example.com";
  variable(platform, "GATEWAY_KEY").value = NEW;
  platform.variables.push({ key: "LEFT", value: "x", isSecret: true, contexts: null });
  platform.calls.length = 0;
  const { origin, database, otherVariables } = await release(platform);
  assert.deepEqual([origin, database, otherVariables], ["https://mcp.example.com", "main", [
    "LEFT",
  ]]);
  assert.equal(variable(platform, "GATEWAY_KEY").value, NEW);
  assert.doesNotMatch(platform.calls.join(), /create|provision|assign|update-contexts/);
  assert.equal((await release(platform, OLD, { keepOrigin: false })).origin, ORIGIN);
});

Deno.test("a key may be added, and goes only with --replace-key", async () => {
  const platform = newPlatform();
  await assert.rejects(release(platform, OLD, { key: "keep" }), /no GATEWAY_KEY to keep/);
  await release(platform);
  await assert.rejects(
    release(platform, NEW),
    /has key \w{8}, which GATEWAY_KEY here does not list/,
  );
  await release(platform, NEW, { key: "keep" });
  assert.equal(variable(platform, "GATEWAY_KEY").value, OLD);
  await release(platform, `${NEW},${OLD}`);
  assert.equal(variable(platform, "GATEWAY_KEY").value, `${NEW},${OLD}`);
  await assert.rejects(release(platform, NEW), /--replace-key/);
  await release(platform, NEW, { key: "replace" });
  assert.equal(variable(platform, "GATEWAY_KEY").value, NEW);
});

Deno.test("a key from elsewhere stays guarded, also after a run that was cut short", async () => {
  const platform = withKeyFromDashboard();
  await assert.rejects(release(platform, NEW), /did not set/);
  assert.deepEqual(platform.calls.map(([, verb]) => verb), ["list", "list"]);
  await assert.rejects(release(platform, NEW, { key: "keep", run: failingAt(platform, 5) }));
  assert.ok(variable(platform, "PUBLIC_GATEWAY_KEY_IDS"));
  await assert.rejects(release(platform, NEW), /did not set/);
  assert.equal(variable(platform, "GATEWAY_KEY").value, OLD);
});

Deno.test("an app that conflicts with the release is refused before any change", async () => {
  const plain = (key: string) => ({ key, value: "x", isSecret: false, contexts: null });
  const database = (engine: string) => ({ name: "main", engine, assignments: ["mcp"] });
  for (
    const [state, options, words] of [
      [{ variables: [plain("GATEWAY_CONFIG")] }, {}, /would outrank/],
      [{ variables: [plain("CORP"), plain("CORP")] }, {}, /several contexts/],
      [{ databases: [database("prisma")] }, {}, /not Deno KV/],
      [{ databases: [database("denokv")] }, { database: "other" }, /can have only one/],
    ]
  ) {
    const platform = { ...newPlatform(), hasApp: true, ...state };
    await assert.rejects(release(platform, OLD, options), words);
    assert.equal(platform.calls.length, 2);
  }
});

Deno.test("nothing is released while a secret is outside production", async () => {
  const platform = newPlatform();
  const done = { code: 0, stdout: "", stderr: "" };
  const run = (args, cwd) =>
    Promise.resolve(args[1] === "update-contexts" ? done : runStandIn(platform, args, cwd));
  await assert.rejects(release(platform, OLD, { run }), /does not hold CORP as a secret/);
  assert.ok(!platform.calls.flat().includes("--prod"));
});

Deno.test("the tool's failures are explained, without the secrets that they quote", async () => {
  const answering = (outcome) =>
    release(newPlatform(), OLD, { run: () => Promise.resolve(outcome) });
  await assert.rejects(answering(failure(3, "No token")), /Set DENO_DEPLOY_TOKEN/);
  await assert.rejects(answering({ code: 0, stdout: "KEY  VALUE", stderr: "" }), /cannot read/);
  await assert.rejects(answering(failure(1, `Bad ${OLD} hu"sh hu\\"sh`)), /Bad \*{3} \*{3} \*{3} /);
});

Deno.test("each value is quoted in the way that keeps it as it is", () => {
  const values = new Map([["A", '$x\\n#\n"'], ["B", "it's $x"], ["C", `a'b"c`]]);
  assert.equal(envFileOf(values), `A='$x\\n#\n"'\nB="it's $x"\nC=a'b"c\n`);
});
