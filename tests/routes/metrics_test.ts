import assert from "node:assert/strict";
import parse from "parse-prometheus-text-format";
import { MAX_SERIES, PrometheusMetrics } from "../../lib/audit/prometheus.ts";
import { startGoverned } from "../support/governed.ts";

const TOKEN = "a-token-for-prometheus";

async function scrape({ url }, token?: string) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(`${url}/metrics`, { headers });
  return { status: response.status, headers: response.headers, text: await response.text() };
}

function samplesOf(text: string, name: string) {
  return parse(text).find((family) => family.name === name).metrics;
}

Deno.test("/metrics does not exist unless it is configured", async () => {
  await using rig = await startGoverned();
  assert.equal((await scrape(rig.gateway, TOKEN)).status, 404);
});

Deno.test("/metrics takes only its own token, and labels no client's text", async () => {
  await using rig = await startGoverned({ metrics: { token: TOKEN } });
  const client = await rig.caller();
  for (const token of [undefined, `${TOKEN}x`, client.token]) {
    assert.equal((await scrape(rig.gateway, token)).status, 401);
  }
  await client.call("one_paid");
  await client.call("one_paid");
  for (const name of ["one_invented", "invented"]) await client.error("tools/call", { name });
  const { headers, text } = await scrape(rig.gateway, TOKEN);
  assert.match(headers.get("content-type"), /^text\/plain; version=0\.0\.4/);
  assert.doesNotMatch(text, /invented|usr_|@/);
  const labels = { method: "tools/call", outcome: "success", backend: "one", tool: "paid" };
  assert.deepEqual(samplesOf(text, "gateway_requests_total")[0], { labels, value: "2" });
  assert.deepEqual(samplesOf(text, "gateway_credits_total"), [{ labels, value: "10" }]);
  assert.match(text, /^gateway_request_duration_seconds_bucket\{.*"paid",le="\+Inf"\} 2$/m);
});

Deno.test("a backend's names can neither break the format nor add series without end", () => {
  const metrics = new PrometheusMetrics();
  const facts = { action: "tools/call", outcome: "success", backend: "one", durationMs: 30 };
  metrics.add({ facts, listedTool: 'a"} 9\nforged\\' });
  for (let n = 1; n < 2 * MAX_SERIES; n++) metrics.add({ facts, listedTool: `tool${n}` });
  const samples = samplesOf(metrics.text(), "gateway_requests_total");
  assert.equal(samples[0].labels.tool, 'a"} 9 forged\\');
  assert.equal(samples.length, MAX_SERIES + 1);
  assert.equal(samples.reduce((sum, { value }) => sum + Number(value), 0), 2 * MAX_SERIES);
});

Deno.test("wrong tokens for /metrics are limited, and the right one still gets through", async () => {
  const limits = { failedCredentialsPerMinute: 2 };
  await using rig = await startGoverned({ metrics: { token: TOKEN }, limits });
  const statuses = [];
  for (const token of ["a", "b", "c", TOKEN]) {
    statuses.push((await scrape(rig.gateway, token)).status);
  }
  assert.deepEqual(statuses, [401, 401, 429, 200]);
});
