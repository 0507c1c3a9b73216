import { ToolSwitch } from "../../admin/tool_switch.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["PATTERN"],
  async run({ operands: [pattern], output, actor, core }): Promise<void> {
    const result = await new ToolSwitch(await core()).enable(pattern, actor);
    output.result(result, [
      ...result.enabled.map((one) => `Enabled: ${one.pattern}`),
      ...result.remaining.map((one) => `Still disabled: ${one.pattern}`),
    ]);
  },
});
