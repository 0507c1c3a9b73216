// As much of four vendors' model APIs as lets an agent list tools, call one and hear the result.

/** A tool as the agent offers it to its model. */
export interface OfferedTool {
  name: string;
  namespace?: string;
}

export interface ToolCall extends OfferedTool {
  id: string;
  args: Record<string, unknown>;
}

export interface ModelApi {
  /** The path of a request for the model's next message. */
  path: RegExp;
  toolsIn(request): OfferedTool[];
  /** What the request says came of the call. */
  resultIn(request, call: ToolCall): unknown;
  /** The events of a message that makes this call, or else ends the turn. */
  events(call?: ToolCall): object[];
}

const DONE = "Done.";

export const ANTHROPIC: ModelApi = {
  path: /\/v1\/messages$/,
  toolsIn: ({ tools = [] }) => tools,
  resultIn: ({ messages }, { id }) =>
    messages.flatMap(({ content }) => content).find((part) => part.tool_use_id === id)?.content,
  events(call) {
    const usage = { input_tokens: 1, output_tokens: 1 };
    const message = { id: `msg_${crypto.randomUUID()}`, type: "message", role: "assistant" };
    const [content_block, delta] = call
      ? [
        { type: "tool_use", id: call.id, name: call.name, input: {} },
        { type: "input_json_delta", partial_json: JSON.stringify(call.args) },
      ]
      : [{ type: "text", text: "" }, { type: "text_delta", text: DONE }];
    return [
      { type: "message_start", message: { ...message, model: "scripted", content: [], usage } },
      { type: "content_block_start", index: 0, content_block },
      { type: "content_block_delta", index: 0, delta },
      { type: "content_block_stop", index: 0 },
      { type: "message_delta", delta: { stop_reason: call ? "tool_use" : "end_turn" }, usage },
      { type: "message_stop" },
    ];
  },
};

export const RESPONSES: ModelApi = {
  path: /\/v1\/responses$/,
  toolsIn: ({ tools = [] }) =>
    tools.flatMap((tool) =>
      tool.tools?.map(({ name }) => ({ name, namespace: tool.name })) ?? { name: tool.name ?? "" }
    ),
  resultIn: ({ input }, { id }) =>
    input.find((item) => item.type === "function_call_output" && item.call_id === id)?.output,
  events(call) {
    const response = { id: `resp_${crypto.randomUUID()}` };
    const item = call
      ? {
        type: "function_call",
        call_id: call.id,
        name: call.name,
        namespace: call.namespace,
        arguments: JSON.stringify(call.args),
      }
      : { type: "message", role: "assistant", content: [{ type: "output_text", text: DONE }] };
    return [
      { type: "response.created", response },
      { type: "response.output_item.done", item },
      { type: "response.completed", response },
    ];
  },
};

export const GEMINI: ModelApi = {
  path: /:streamGenerateContent$/,
  toolsIn: ({ tools = [] }) => tools.flatMap((tool) => tool.functionDeclarations ?? []),
  resultIn: ({ contents }) =>
    contents.flatMap(({ parts }) => parts).findLast((part) => part.functionResponse)
      ?.functionResponse.response,
  events(call) {
    const part = call ? { functionCall: { name: call.name, args: call.args } } : { text: DONE };
    return [{ candidates: [{ content: { role: "model", parts: [part] }, finishReason: "STOP" }] }];
  },
};

export const CHAT_COMPLETIONS: ModelApi = {
  path: /\/v1\/chat\/completions$/,
  toolsIn: ({ tools = [] }) => tools.map((tool) => tool.function),
  resultIn: ({ messages }, { id }) => messages.find((one) => one.tool_call_id === id)?.content,
  events(call) {
    const called = call && { name: call.name, arguments: JSON.stringify(call.args) };
    const delta = call
      ? { tool_calls: [{ index: 0, id: call.id, type: "function", function: called }] }
      : { content: DONE };
    return [
      { choices: [{ index: 0, delta: { role: "assistant", ...delta } }] },
      { choices: [{ index: 0, delta: {}, finish_reason: call ? "tool_calls" : "stop" }] },
    ];
  },
};
