import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createApiKey } from "../../support/api_key.ts";
import type { Bench } from "../bench.ts";
import { ask, type Caller, connect, post, resultOf } from "../calls.ts";
import { prepareGateway } from "../gateway.ts";
import { alternate } from "../load.ts";
import { ratios } from "../report.ts";

const PACKAGE = "@octokit/openapi@24.0.0";
const CALL = { name: "github_repos_get", arguments: { owner: "a", repo: "b" } };

/** GitHub's document. Its package is 400 MB, so it is installed once, outside the project. */
async function githubDocument({ rig }: Bench): Promise<string> {
  const folder = join(tmpdir(), "mcp-edge-gateway-bench");
  const path = join(folder, "node_modules/@octokit/openapi/generated/api.github.com.json");
  if (existsSync(path)) return path;
  const installer = rig.spawn("npm", ["install", "--ignore-scripts", "--prefix", folder, PACKAGE]);
  if (!(await installer.status).success) throw new Error(installer.errors());
  return path;
}

/** The operation that is called, and nine others. */
async function tenOperations(github: string, folder: string): Promise<string> {
  const { paths, components, openapi } = JSON.parse(await Deno.readTextFile(github));
  const kept = ["/repos/{owner}/{repo}", ...Object.keys(paths).filter((one) => paths[one].get)];
  const ten = kept.slice(0, 10).map((one) => [one, { get: { ...paths[one].get, responses: {} } }]);
  const document = {
    openapi,
    paths: Object.fromEntries(ten),
    components: { parameters: components.parameters, schemas: {} },
  };
  for (const [, name] of JSON.stringify(document).matchAll(/#\/components\/schemas\/([\w-]+)/g)) {
    document.components.schemas[name] = components.schemas[name];
  }
  const path = join(folder, "ten.json");
  await Deno.writeTextFile(path, JSON.stringify(document));
  return path;
}

async function timed(caller: Caller, method: string, params: object = {}, path = "/mcp") {
  const began = performance.now();
  const request = post(caller, { id: 1, method, params: { ...params } }).replace("/mcp", path);
  const reply = await ask(caller.port, request);
  const result = resultOf(reply, 1);
  if (!result) throw new Error(`${method} failed: ${reply.body}`);
  return { ms: performance.now() - began, result };
}

export async function openapi(bench: Bench): Promise<void> {
  await using api = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => Response.json({}),
  );
  const github = await githubDocument(bench);
  const specs = { github, ten: await tenOperations(github, bench.rig.folder) };
  const url = `http://127.0.0.1:${api.addr.port}`;
  const trials = [];
  for (const [name, spec] of Object.entries(specs)) {
    const GATEWAY_CONFIG = JSON.stringify({
      login: { corp: { type: "oidc", issuer: url, clientId: "bench", clientSecret: "none" } },
      limits: { listSeconds: 60 },
      mcpServers: { github: { type: "openapi", spec, url, tools: { "*": { risk: "READ_ONLY" } } } },
      endpoints: { find: { tools: ["github.*"], search: true } },
    });
    const env = { GATEWAY_KEY: "11".repeat(32), GATEWAY_KV: join(bench.rig.folder, `${name}.kv`) };
    const launch = await prepareGateway(bench, { name, env: { ...env, GATEWAY_CONFIG } });
    // The access tokens are good for /mcp alone.
    const { key } = await createApiKey({ env: { ...env, GATEWAY_URL: url } });
    const onNewInstance = async (work: (caller: Caller) => Promise<number>) => {
      const { port, tokens, stop } = await launch();
      return await work(await connect(port, "modern", tokens[0])).finally(stop);
    };
    await onNewInstance(async (caller) => {
      const { ms, result: { tools } } = await timed(caller, "tools/list");
      bench.record(`First list ever, which converts: ${tools.length} operations`, [ms], "ms");
      if (name === "github") await search(bench, await connect(caller.port, "modern", key));
      // The tools and their pins are stored in the background.
      return sleep(3000, ms);
    });
    trials.push(() =>
      onNewInstance(async (caller) => (await timed(caller, "tools/call", CALL)).ms)
    );
  }
  await alternate(1, trials);
  const [large, small] = await alternate(bench.options.rounds, trials);
  bench.record("A new instance's first call: GitHub", large, "ms");
  bench.record("A new instance's first call: ten operations", small, "ms");
  bench.record("A new instance's first call: GitHub ÷ ten", ratios(large, small), "×", {
    atMost: 1.5,
  });
}

const SEARCHES = {
  "create an issue": "github_issues_create",
  "merge a pull request": "github_pulls_merge",
  "list branches": "github_repos_list-branches",
  "delete a release": "github_repos_delete-release",
  "star a repository": "github_activity_star-repo-for-authenticated-user",
};

async function search(bench: Bench, caller: Caller): Promise<void> {
  const times: number[] = [];
  let found = 0;
  for (const [query, wanted] of Object.entries(SEARCHES)) {
    const params = { name: "search_tools", arguments: { query } };
    const { ms, result } = await timed(caller, "tools/call", params, "/mcp/find");
    times.push(ms);
    if (JSON.stringify(result).includes(`"${wanted}"`)) found++;
  }
  bench.record("Tool search over GitHub", times, "ms");
  bench.record("Searches, of five, that find their tool", [found], "", { atLeast: 5 });
}
