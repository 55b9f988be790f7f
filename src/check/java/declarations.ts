/** The types, fields and methods that one Java file declares, and what a name refers to from a given place. */
import { ancestorsOf, childrenOf, nameOf, type Node, simpleName } from './syntax.js';

const TYPES = /^(?:class|interface|enum|record|annotation_type)_declaration$/;
const BODIES = /^(?:class|interface|enum|annotation_type)_body$/;

/** By convention, a name in capitals is a constant. */
export const isConstantName = (name: string): boolean => /^[A-Z][A-Z\d_]*$/.test(name);

const modifiersOf = (declaration: Node | undefined) => childrenOf(declaration, 'modifiers').at(0);

export function hasModifier(declaration: Node | undefined, keyword: 'private' | 'final'): boolean {
  const modifiers = modifiersOf(declaration);
  const words = modifiers?.children.reduce((text, annotation) => text.replace(annotation.text, ' '), modifiers.text);
  return words?.split(/\s+/).includes(keyword) ?? false;
}

export const annotationsOf = (declaration: Node | undefined): string[] =>
  modifiersOf(declaration)?.children.map(({ fields }) => simpleName(fields.name) ?? '') ?? [];

export const parametersOf = (method: Node): Node[] =>
  method.fields.parameters?.children.filter(({ type }) => type !== 'receiver_parameter') ?? [];

function addTo<Key>(map: Map<Key, Node[]>, key: Key, node: Node): void {
  if (!map.get(key)?.push(node)) map.set(key, [node]);
}

export class Declarations {
  private readonly types = new Map<string, Node>();
  /** By name: the declarators of fields, the components of records, and the constants of enums. */
  private readonly fields = new Map<string, Node[]>();
  private readonly methods = new Map<string, Node[]>();
  private readonly assignments = new Map<string, Node[]>();
  private readonly called = new Set<string>();
  private readonly referenced = new Set<string>();
  private readonly imports = new Map<string | undefined, string>();

  constructor(nodes: readonly Node[]) {
    for (const node of nodes) {
      const { type, fields, parent, children } = node;
      if (type === 'method_invocation') this.called.add(nameOf(node));
      else if (type === 'method_reference') this.referenced.add(children.at(-1)?.text ?? '');
      else if (type === 'method_declaration') addTo(this.methods, nameOf(node), node);
      else if (type === 'import_declaration') this.imports.set(simpleName(children[0]), children[0]?.text);
      else if (type === 'assignment_expression' || type === 'update_expression') {
        const target = fields.left ?? children[0];
        addTo(this.assignments, (target.fields.field ?? target.fields.array ?? target).text, node);
      } else if (
        type === 'enum_constant' ||
        (type === 'variable_declarator' && /^(?:field|constant)_declaration$/.test(parent!.type)) ||
        (type === 'formal_parameter' && parent?.parent?.type === 'record_declaration')
      ) {
        addTo(this.fields, nameOf(node), node);
      } else if (TYPES.test(type)) this.types.set(nameOf(node), node);
    }
  }

  /** The full name under which the file imports a type. */
  importOf = (name: string): string | undefined => this.imports.get(name);
  isEnum = (type: string | undefined): boolean => this.types.get(type ?? '')?.type === 'enum_declaration';
  isCalled = (method: Node): boolean => this.called.has(nameOf(method));
  /** Whether a method reference, as in `this::find`, may stand for it. */
  isReferenced = (method: Node): boolean => this.referenced.has(nameOf(method));
  /** Every assignment to a variable or field of that name. */
  assignmentsTo = (name: string): readonly Node[] => this.assignments.get(name) ?? [];

  /** `qualifier` is what stands before the dot, if anything does. */
  field(name: string, from: Node, qualifier?: Node): Node | undefined {
    return this.visible(this.fields.get(name), from, qualifier).at(0);
  }

  /** The methods of this file that a call may mean. Overloads are told apart only by their numbers of parameters. */
  methodsFor(call: Node): Node[] {
    const count = call.fields.arguments?.children.length ?? 0;
    const fitting = this.methods.get(nameOf(call))?.filter((method) => {
      const parameters = parametersOf(method);
      return parameters.at(-1)?.type === 'spread_parameter'
        ? count >= parameters.length - 1
        : count === parameters.length;
    });
    return this.visible(fitting, call, call.fields.object);
  }

  /** The members of the nearest type that has or inherits any of them. */
  private visible(members: readonly Node[] | undefined, from: Node, qualifier: Node | undefined): Node[] {
    if (!members?.length) return [];
    const owners =
      !qualifier || qualifier.type === 'this'
        ? new Set([...ancestorsOf(from)].filter(({ type }) => BODIES.test(type)).map(({ parent }) => parent))
        : [this.types.get((qualifier.fields.field ?? qualifier).text)];
    for (const owner of owners) {
      for (const type of this.withSupertypes(owner)) {
        const found = members.filter((member) => ownerOf(member) === type);
        if (found.length > 0) return found;
      }
    }
    return [];
  }

  private withSupertypes(type: Node | undefined): Set<Node> {
    const types = new Set(type && [type]);
    for (const { children } of types) {
      const clauses = children.filter((child) => /^(?:superclass|(?:super|extends)_interfaces)$/.test(child.type));
      for (const {
        children: [named],
      } of clauses) {
        for (const name of named.type === 'type_list' ? named.children : [named]) {
          const supertype = this.types.get(simpleName(name) ?? '');
          if (supertype) types.add(supertype);
        }
      }
    }
    return types;
  }
}

/** The type that declares a member. That of an anonymous class is its `new` expression. */
export function ownerOf(member: Node): Node | undefined {
  for (const node of ancestorsOf(member)) {
    if (BODIES.test(node.type)) return node.parent;
    if (TYPES.test(node.type)) return node;
  }
  return undefined;
}
