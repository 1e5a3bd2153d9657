//! What each kind of expression adds to the graph.

use super::calls::Call;
use super::{Access, Atom, InstanceId, Node, SiteKind, Solver, Source, Use};
use crate::nouveau::tree::*;

impl Solver<'_> {
    pub(super) fn bindings(&mut self, instance: InstanceId, bindings: &[Binding]) {
        Constraints { solver: self, instance, yielded: None }.bindings(bindings);
    }

    pub(super) fn expression(&mut self, instance: InstanceId, expr: &Expr) {
        Constraints { solver: self, instance, yielded: None }.expression(expr);
    }
}

struct Constraints<'s, 'p> {
    solver: &'s mut Solver<'p>,
    instance: InstanceId,
    /// The elements of the enclosing list comprehension.
    yielded: Option<Node>,
}

impl Constraints<'_, '_> {
    fn expression(&mut self, expr: &Expr) -> Node {
        let node = self.solver.flow.node(self.solver.program, self.instance, expr);
        match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal, node),
            ExprKind::Variable(variable) => {
                let global = self.solver.program.variables[*variable].global;
                global.into_iter().for_each(|global| self.solver.need_global(global));
            }
            ExprKind::Function(function) => {
                let captured = self.solver.program.functions[*function].captured.iter();
                let fields = captured.map(|&variable| self.variable(variable)).collect();
                self.solver.add_site(node, SiteKind::Closure(*function), fields);
            }
            ExprKind::Argument(at) => self.argument(self.solver.program.arguments[*at].kind, node),
            ExprKind::Undefined(at) => drop(self.solver.flow.undefined.insert(*at)),
            ExprKind::Tuple(components) => {
                let fields = self.expressions(components);
                self.solver.add_site(node, SiteKind::Tuple, fields);
            }
            &ExprKind::Component { ref tuple, at, arity } => {
                self.watch(tuple, Use::Component { at, arity, to: node })
            }
            ExprKind::Primitive(primitive, operands) => {
                let operands = self.expressions(operands);
                self.primitive(*primitive, &operands, node);
            }
            ExprKind::Apply(function, arguments) => {
                let is_direct = matches!(function.kind, ExprKind::Function(_));
                let (function, arguments) = (self.expression(function), self.expressions(arguments));
                let (caller, place) = (self.instance, expr.place);
                self.solver.add_call(
                    function,
                    Call { caller, place, position: 0, arguments, result: node, is_direct },
                );
            }
            ExprKind::Block(bindings, result) => {
                self.bindings(bindings);
                self.watch(result, Use::Flow(node));
            }
            ExprKind::If(parts) => {
                let uses = [Use::Condition, Use::Flow(node), Use::Flow(node)];
                parts.iter().zip(uses).for_each(|(part, how)| self.watch(part, how));
            }
            ExprKind::Loop(each) => self.loop_expression(each, node),
            _ => self.structure(expr, node),
        }
        node
    }

    fn structure(&mut self, expr: &Expr, node: Node) {
        match &expr.kind {
            ExprKind::Allocate(allocation, bounds) => {
                let bounds = self.expression(bounds);
                self.array(node, *allocation, Some(bounds));
            }
            ExprKind::Select(parts) => {
                let [array, index] = parts.each_ref().map(|part| self.expression(part));
                self.access(array, index, Access::Read(node));
            }
            ExprKind::Store(parts) => {
                let [array, index, value] = parts.each_ref().map(|part| self.expression(part));
                self.access(array, index, Access::Store(value));
            }
            ExprKind::Comprehension { arrays, rank, bounds, body } => {
                let (bounds, arrays) =
                    (self.expression(bounds), Vec::from_iter(arrays.iter().map(|&it| self.variable(it))));
                let allocation = Allocation::plain(*rank);
                arrays.iter().for_each(|&array| _ = self.array(array, allocation, Some(bounds)));
                self.expression(body);
                self.pack(arrays, node);
            }
            ExprKind::Define(array, parts) => {
                let [index, value] = parts.each_ref().map(|part| self.expression(part));
                self.access(self.variable(*array), index, Access::Define(value));
            }
            ExprKind::Accumulate { arrays, body } => {
                self.bindings(arrays);
                self.expression(body);
                self.pack(arrays.iter().map(|&(array, _)| self.variable(array)).collect(), node);
            }
            ExprKind::Update(update) => {
                let (array, index) = (self.variable(update.array), self.expression(&update.index));
                self.access(array, index, Access::Read(self.variable(update.old)));
                self.watch(&update.value, Use::Flow(self.variable(update.given)));
                let combined = self.expression(&update.combined);
                self.access(array, index, Access::Define(combined));
            }
            ExprKind::Collect(body) => {
                let elements = self.list(node);
                self.solver.add(node, Atom::Nil);
                let outer = self.yielded.replace(elements);
                self.expression(body);
                self.yielded = outer;
            }
            ExprKind::Yield(value) => {
                self.watch(value, Use::Flow(self.yielded.expect("a list is being made")))
            }
            _ => unreachable!("it is not about a structure"),
        }
        if matches!(
            expr.kind,
            ExprKind::Store(_) | ExprKind::Define(..) | ExprKind::Update(_) | ExprKind::Yield(_)
        ) {
            self.solver.add(node, Atom::Void);
        }
    }

    fn literal(&mut self, literal: &Literal, node: Node) {
        match *literal {
            Literal::Void => self.solver.add(node, Atom::Void),
            Literal::Nil => self.solver.add(node, Atom::Nil),
            Literal::Bool(_) => self.solver.add(node, Atom::Bool),
            Literal::String(_) => self.solver.add(node, Atom::String),
            Literal::Whole(value) => self.solver.add_number(node, Source::Whole(value)),
            Literal::Real(value) => self.solver.add_number(node, Source::Real(Some(value))),
        }
    }

    fn argument(&mut self, kind: ArgumentKind, node: Node) {
        match kind {
            ArgumentKind::Whole => self.solver.add_number(node, Source::WholeArgument),
            ArgumentKind::Real => self.solver.add_number(node, Source::Real(None)),
            ArgumentKind::Bool => self.solver.add(node, Atom::Bool),
            ArgumentKind::String => self.solver.add(node, Atom::String),
            ArgumentKind::Array(rank) => {
                let elements = self.array(node, Allocation::plain(rank), None);
                self.solver.add_number(elements, Source::Real(None));
            }
        }
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[Node], node: Node) {
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        let solver = &mut *self.solver;
        match primitive {
            Primitive::Arithmetic(operation) => {
                solver.flow.nodes[node].sources.push(Source::Operation(operation, [first, last]));
                solver.flow.instances[self.instance]
                    .exponents
                    .extend((operation == Arithmetic::Power).then_some(last));
                solver.watch(first, Use::Number(node));
                operands.iter().for_each(|&operand| solver.watch(operand, Use::Operand));
            }
            Primitive::Compare(_) | Primitive::Is(_) | Primitive::Finished => solver.add(node, Atom::Bool),
            Primitive::And | Primitive::Or | Primitive::Not => {
                solver.watch(first, Use::Bool(node));
                operands.iter().for_each(|&operand| solver.watch(operand, Use::Condition));
            }
            Primitive::Cons => {
                let elements = self.list(node);
                self.solver.connect(first, elements);
                self.solver.watch(last, Use::Lists(node));
            }
            Primitive::Head => solver.watch(first, Use::Elements(node)),
            Primitive::Tail => {
                solver.add(node, Atom::Nil);
                solver.watch(first, Use::Lists(node));
            }
            Primitive::Bounds { .. } => {
                let ends = [false, true].map(|is_upper| {
                    let end = solver.add_node();
                    solver.add_number(end, Source::Bound { is_upper });
                    end
                });
                solver.add_site(node, SiteKind::Tuple, ends.into());
                solver.watch(first, Use::Bounds);
            }
            Primitive::Error => {}
            Primitive::After => solver.connect(last, node),
            Primitive::Take | Primitive::Examine => self.access(first, last, Access::Read(node)),
            Primitive::Put => {
                solver.add(node, Atom::Void);
                self.access(first, operands[1], Access::Define(last));
            }
        }
    }

    fn loop_expression(&mut self, each: &Loop, node: Node) {
        match &each.control {
            Control::While(condition) => self.watch(condition, Use::Condition),
            Control::Each(element, list) => self.watch(list, Use::Elements(self.variable(*element))),
            Control::Range(range) => {
                let [first, last, step] =
                    [&range.first, &range.last, &range.step].map(|it| self.expression(it));
                self.solver.flow.positions.extend([first, last, step]);
                self.solver.add_number(self.variable(range.index), Source::Index { first, last, step });
            }
        }
        if let Bound::Exact(bound) = &each.bound {
            self.expression(bound);
        }
        for Carried { current, initial, next } in &each.carried {
            let current = self.variable(*current);
            self.watch(initial, Use::Flow(current));
            self.solver.connect(self.variable(*next), current);
        }
        self.expression(&each.body);
        self.watch(&each.finally, Use::Flow(node));
    }

    /// Makes an array at `node`, and returns the node of its elements.
    fn array(&mut self, node: Node, allocation: Allocation, bounds: Option<Node>) -> Node {
        let (solver, arity) = (&mut *self.solver, usize::from(allocation.rank));
        let [elements, pairs, lower, upper] = [(); 4].map(|()| solver.add_node());
        let site = solver.add_site(node, SiteKind::Array(allocation), vec![elements, lower]);
        for (bounds, at) in bounds.into_iter().flat_map(|bounds| (0..arity).map(move |at| (bounds, at))) {
            solver.watch(
                bounds,
                if arity == 1 { Use::Flow(pairs) } else { Use::Component { at, arity, to: pairs } },
            );
        }
        solver.watch(pairs, Use::Component { at: 0, arity: 2, to: lower });
        solver.watch(pairs, Use::Component { at: 1, arity: 2, to: upper });
        solver.flow.positions.extend([lower, upper]);
        self.solver.flow.instances[self.instance].arrays.push(site);
        elements
    }

    fn list(&mut self, node: Node) -> Node {
        let elements = self.solver.add_node();
        self.solver.add_site(node, SiteKind::List, vec![elements]);
        elements
    }

    fn access(&mut self, array: Node, index: Node, access: Access) {
        self.solver.flow.positions.push(index);
        self.solver.watch(index, Use::Index { array, access });
    }

    fn pack(&mut self, values: Vec<Node>, node: Node) {
        match values[..] {
            [only] => self.solver.connect(only, node),
            _ => drop(self.solver.add_site(node, SiteKind::Tuple, values)),
        }
    }

    fn bindings(&mut self, bindings: &[Binding]) {
        bindings.iter().for_each(|(variable, value)| self.watch(value, Use::Flow(self.variable(*variable))));
    }

    fn expressions(&mut self, exprs: &[Expr]) -> Vec<Node> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    fn watch(&mut self, expr: &Expr, how: Use) {
        let node = self.expression(expr);
        self.solver.watch(node, how);
    }

    fn variable(&self, variable: Variable) -> Node {
        self.solver.flow.variable(self.solver.program, self.instance, variable)
    }
}
