/** What a field may hold: its initializer, or anything that the file assigns to it. */
import type { Context } from './context.js';
import { annotationsOf, hasModifier, isConstantName, ownerOf } from './declarations.js';
import { nameOf, type Node, simpleName } from './syntax.js';
import { anyOf, holeAt, type Value } from './values.js';

/** These let a framework or generated code set a class's fields. */
const SETS_FIELDS = /^(?:Data|Setter|Builder|AllArgsConstructor|ConfigurationProperties|Entity|Embeddable)$/;

/** `context` must have no variable in scope, so that a constructor's or a setter's parameter counts as a variable. */
export function evaluateField(context: Context, field: Node): Value {
  const { declarations, flow } = context;
  const [name, declaration] = [nameOf(field), field.parent];
  if (field.type === 'enum_constant') return holeAt('unknown', field);
  const type = simpleName(field.fields.type ?? declaration?.fields.type);
  const variable = holeAt('variable', field, type);
  const isFinal = declaration?.type === 'constant_declaration' || hasModifier(declaration, 'final');

  const values = field.fields.value ? [context.evaluate(field.fields.value)] : [];
  for (const { fields, children } of isFinal && values.length > 0 ? [] : declarations.assignmentsTo(name)) {
    if (ownerOf(children[0]) !== ownerOf(field) && !hasModifier(declaration, 'private')) continue;
    values.push(fields.operator?.text === '=' ? context.evaluate(fields.right) : variable);
  }
  const isSetElsewhere =
    !isFinal &&
    (!(hasModifier(declaration, 'private') || isConstantName(name)) ||
      annotationsOf(declaration).length > 0 ||
      annotationsOf(ownerOf(field)).some((annotation) => SETS_FIELDS.test(annotation)));
  if (isSetElsewhere || values.length === 0) values.push(variable);

  const { template, containers = [] } = anyOf(values);
  // Any method may add to a builder or to a list that was made with `new`.
  const isMutable =
    containers.length > 0 && (!isFinal || !/^(?:[\w.]+\(|\{|new \w+\[\]\s*\{)/.test(field.fields.value?.text ?? ''));
  // A constant map from which code picks a column or an order may be filled in ways that are not followed.
  const isTable = isFinal && isConstantName(name) && /(?:Map|List|Set)$/.test(type ?? '');
  if (isTable && (isMutable || containers.length === 0)) return holeAt('unknown', field, type);
  if (isMutable || template.variants.length + containers.length === 0) return variable;
  return { template, containers: containers.map((one) => ({ ...one, initial: flow.contents(one) })), type };
}
