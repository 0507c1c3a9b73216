import assert from "node:assert/strict";
import * as fc from "fast-check";
import { ERAS, until } from "../support/mcp.ts";
import { LISTS, relayed, rpc } from "./mcp_requests.ts";
import { mutateJson, mutation } from "./mutation.ts";
import { forAll } from "./values.ts";

/** Has each backend answer with one field changed, or with noise. */
export async function mutateAnswers(world) {
  const { send, key, clock } = world;
  const bearer = { authorization: `Bearer ${key}` };
  for (const kind of ERAS) {
    const { script } = world[kind];
    const link = { type: "resource_link", name: "note", uri: `${kind}://note` };
    const results = {
      "tools/call": {
        content: [{ type: "text", text: "a" }, link],
        structuredContent: {},
        _meta: {},
      },
      "prompts/get": { messages: [{ role: "user", content: link }] },
      "resources/read": {
        contents: [{ uri: link.uri, text: "a" }],
        ttlMs: 1,
        cacheScope: "public",
      },
      "completion/complete": { completion: { values: ["a"], total: 1 } },
      "tools/list": { tools: script.tools.slice(0, 1), ttlMs: 1 },
      "prompts/list": { prompts: script.prompts },
      "resources/list": { resources: script.resources },
      "resources/templates/list": { resourceTemplates: script.resourceTemplates },
    };
    const cases = fc.record({
      change: mutation,
      era: fc.constantFrom(...ERAS),
      form: fc.constantFrom("result", "result", "result", "error", "stream", "noise"),
      status: fc.constantFrom(200, 200, 400, 401, 404),
    });
    for (const request of [...relayed(kind), ...LISTS.map((method) => [method, {}])]) {
      const [method] = request;
      const usual = script.on[method];
      let answers = 0;
      await forAll(kind + method, 6, cases, async ({ change, era, form, status }) => {
        script.on[method] = ({ message: { id }, params }) => {
          answers++;
          const spoil = (value) => mutateJson(JSON.stringify(value), change) || "null";
          const reply = (name, value) =>
            `{"jsonrpc":"2.0","id":${JSON.stringify(id)},"${name}":${spoil(value)}}`;
          const result = reply("result", { resultType: "complete", ...results[method] });
          const progress = {
            progressToken: params._meta?.progressToken,
            progress: 1,
            message: "a",
          };
          const notice = spoil({
            jsonrpc: "2.0",
            method: "notifications/progress",
            params: progress,
          });
          const body = {
            result,
            error: reply("error", { code: -32602, message: "No", data: { uri: link.uri } }),
            stream: `data: ${notice}\n\ndata: ${result}\n\n`,
            noise: change.bytes,
          }[form];
          const type = form === "stream" ? "text/event-stream" : "application/json";
          const isFailure = form === "error" || form === "noise";
          return new Response(body, {
            status: isFailure ? status : 200,
            headers: { "content-type": type },
          });
        };
        if (LISTS.includes(method)) clock.advance(10 * 60_000);
        await send(rpc(era, request, bearer));
        if (method === "tools/list") {
          await send(rpc(era, relayed(kind)[0], bearer));
          await send(
            rpc(
              era,
              ["tools/call", { name: "search_tools", arguments: { query: "echo" } }],
              bearer,
              "/mcp/found",
            ),
          );
        }
      });
      await until(() => answers > 0);
      script.on[method] = usual;
    }
    clock.advance(10 * 60_000);
  }
}

const QUESTION = {
  method: "elicitation/create",
  params: { mode: "form", message: "Sure?", requestedSchema: { type: "object", properties: {} } },
};

/** Changes a backend's question, or the client's reply to it, in a call that needs input. */
export async function mutateQuestions({ send, key, clock, legacy, modern }) {
  let spoil;
  legacy.script.on["tools/call"] = async (call) => {
    const { method, params } = spoil(QUESTION) ?? {};
    await call.ask(method, params);
  };
  const asking = {
    resultType: "input_required",
    inputRequests: { q: QUESTION },
    requestState: "s",
  };
  modern.script.on["tools/call"] = ({ params }) => params.requestState ? undefined : spoil(asking);
  const spoiled = (value, change) => JSON.parse(mutateJson(JSON.stringify(value), change) || "{}");

  async function converse(kind, editReply) {
    const call = async (more) => {
      const [method, params] = relayed(kind)[0];
      const draft = rpc("modern", [method, { ...params, ...more }], {
        authorization: `Bearer ${key}`,
      });
      const body = draft.body.replace(
        'Capabilities":{}',
        'Capabilities":{"elicitation":{"form":{}}}',
      );
      const { text } = await send({ ...draft, body });
      return JSON.parse(text.match(/\{.*\}(?=\s*$)/)[0]).result ?? {};
    };
    const { inputRequests, requestState } = await call({});
    if (!requestState) return undefined;
    const answers = Object.keys(inputRequests ?? {}).map((
      id,
    ) => [id, { action: "accept", content: {} }]);
    return call(editReply({ requestState, inputResponses: Object.fromEntries(answers) }));
  }

  for (const kind of ERAS) {
    spoil = (value) => value;
    assert.equal((await converse(kind, (reply) => reply)).content[0].text, "echo");
    await forAll(
      `${kind} reply`,
      8,
      mutation,
      (change) => converse(kind, (reply) => spoiled(reply, change)),
    );
    await forAll(`${kind} question`, 8, mutation, (change) => {
      // With no method it would be no question, and the backend would wait for ever.
      const part = kind === "legacy" ? "params" : "inputRequests";
      spoil = (value) => ({ ...value, [part]: spoiled(value[part], change) });
      return converse(kind, (reply) => reply);
    });
  }
  legacy.script.on["tools/call"] = modern.script.on["tools/call"] = undefined;
  clock.advance(11 * 60_000);
}
