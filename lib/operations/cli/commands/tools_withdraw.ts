import { PinAdmin } from "../../admin/pins.ts";
import { defineCommand } from "../command.ts";
import { PIN_FLAGS, PIN_OPERANDS, readPinTarget, titleOf } from "../pin_view.ts";

export const command = defineCommand({
  operands: PIN_OPERANDS,
  flags: PIN_FLAGS,
  async run({ operands: [operand], flags, output, actor, core }): Promise<void> {
    const target = readPinTarget(operand, flags);
    const definition = await new PinAdmin(await core()).withdraw(target, actor);
    output.result(definition, [
      `Withdrawn: ${titleOf(target.backend, definition)}, ${definition.fingerprint}`,
    ]);
  },
});
