import { operandOf } from "../../../governance/pins/definitions.ts";
import { PinAdmin } from "../../admin/pins.ts";
import { defineCommand } from "../command.ts";
import { PIN_FLAGS, PIN_OPERANDS, readPinTarget, titleOf } from "../pin_view.ts";

export const command = defineCommand({
  operands: PIN_OPERANDS,
  flags: PIN_FLAGS,
  async run({ operands: [operand], flags, output, actor, core }): Promise<void> {
    const target = readPinTarget(operand, flags);
    const services = await core();
    const definition = await new PinAdmin(services).withdraw(target, actor);
    const { backend, kind } = target;
    const { pin } = services.settings.config.mcpServers[backend];
    const isStillServed = pin !== "enforce";
    const what = `${titleOf(backend, definition)}, ${definition.fingerprint}`;
    const pattern = kind === "tool" ? operandOf(backend, definition) : `'${backend}.*'`;
    output.result(
      { ...definition, isStillServed },
      isStillServed
        ? [
          `No longer approved, but still served: ${what}`,
          `With "pin": "${pin}", withdrawing does not stop it. This does: tools disable ${pattern}`,
        ]
        : [`Withdrawn: ${what}`],
    );
  },
});
