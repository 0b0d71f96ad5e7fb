import { AuthzError } from '../errors.js';
import { type Kind, Node } from '../evaluation/node.js';
import { type Builder, COMPILE, Expression } from './requirement.js';

/** A requirement that is nothing but a kind of node over other requirements. */
export class Combination extends Expression {
  constructor(
    private readonly kind: Kind,
    private readonly name: string,
    // Checked when compiled, where the error can name the handler or role that holds them.
    private readonly operands: readonly unknown[],
    private readonly data?: unknown,
  ) {
    super();
    if (operands.length > 0) return;
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      `${name}() has no operands. Give it at least one, or say anyone or nobody.`,
    );
  }

  [COMPILE](builder: Builder): Node {
    const operands: Node[] = [];
    for (const operand of this.operands) operands.push(builder.operand(operand));
    return Node.operator(this.kind, this.name, operands, this.data);
  }
}
