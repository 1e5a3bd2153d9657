//! Which numbers flow where.
//!
//! Each expression gets a shape: its type, with a number of the graph for each float. A value that
//! flows is converted if it must be. What an array holds or a function takes cannot be, so there
//! the numbers flow both ways, and come out alike.

use cranelift_entity::entity_impl;
use idopt_core::*;
use rustc_hash::FxHashMap;

use super::WITHIN;
use super::graph::{ANYTHING, Graph, MANY, Number, Origin};
use super::interval::Interval;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ShapeId(u32);
entity_impl!(ShapeId, "shape");

#[derive(Clone)]
pub enum Shape {
    /// A type with no float outside a data type's fields.
    Fixed(TypeId),
    Number(Number),
    /// A tuple, a function or an array, with the shapes of its parts.
    Compound(TypeId, Vec<ShapeId>),
}

#[derive(Default)]
pub struct Flow {
    pub graph: Graph,
    pub shapes: PrimaryMap<ShapeId, Shape>,
    pub variables: FxHashMap<Variable, ShapeId>,
    /// All the values of a data type share these.
    pub fields: FxHashMap<(TypeId, u16, usize), ShapeId>,
    /// By the address of each expression, its shape and that of the place that it flows to.
    pub own: FxHashMap<*const Expr, ShapeId>,
    pub destinations: FxHashMap<*const Expr, ShapeId>,
}

pub fn of(program: &Program) -> Flow {
    let mut tracer = Tracer { program, flow: Flow::default(), bounds: Vec::new() };
    let body = tracer.expression(&program.body);
    let result = tracer.printed(body);
    tracer.send(&program.body, body, result);

    // An argument that is the bound of an array must be an integer.
    let sizes = tracer.flow.graph.terms_of(&tracer.bounds);
    for &parameter in &program.parameters {
        let shape = tracer.variable(parameter);
        match tracer.flow.shapes[shape] {
            Shape::Number(number) if sizes.contains(number) => {
                tracer.flow.graph.origins[number] = whole(Interval::up_to(MANY));
            }
            _ => tracer.unknown(shape),
        }
    }
    tracer.flow
}

struct Tracer<'a> {
    program: &'a Program,
    flow: Flow,
    /// The numbers that are the bounds of new arrays.
    bounds: Vec<Number>,
}

impl Tracer<'_> {
    fn expression(&mut self, expression: &Expr) -> ShapeId {
        let shape = self.shape_of(expression);
        self.flow.own.insert(expression, shape);
        shape
    }

    fn shape_of(&mut self, expression: &Expr) -> ShapeId {
        let ty = expression.ty;
        match &expression.kind {
            &ExprKind::Literal(Literal::Float(value)) => self.number(constant(value)),
            ExprKind::Literal(_) => self.fresh(ty, false),
            ExprKind::Variable(variable) => self.variable(*variable),
            ExprKind::Tuple(parts) => {
                let parts = parts.iter().map(|part| self.expression(part)).collect();
                self.flow.shapes.push(Shape::Compound(ty, parts))
            }
            ExprKind::Component(tuple, at) => {
                let tuple = self.expression(tuple);
                self.part(tuple, *at)
            }
            ExprKind::Primitive(primitive, operands) => self.primitive(*primitive, operands, ty),
            ExprKind::Lambda(lambda) => self.lambda(lambda, ty),
            ExprKind::Apply(function, arguments) => {
                arguments.iter().fold(self.expression(function), |function, it| {
                    self.flow_into(it, self.part(function, 0));
                    self.part(function, 1)
                })
            }
            ExprKind::Block(statements, result) => {
                self.statements(statements);
                self.expression(result)
            }
            ExprKind::If { condition, then, otherwise } => self.choice(condition, [&**then, otherwise], ty),
            ExprKind::Switch { scrutinee, arms, default } => {
                self.choice(scrutinee, arms.iter().map(|(_, arm)| arm).chain(default.as_deref()), ty)
            }
            ExprKind::Loop(each) => self.loop_expression(each),
            ExprKind::Construct { tag, fields } => {
                for (at, value) in fields.iter().flatten().enumerate() {
                    let field = self.field(ty, *tag, at);
                    self.flow_into(value, field);
                }
                self.fresh(ty, false)
            }
            ExprKind::NewArray(bounds) => {
                let earlier = self.flow.graph.wanted.len();
                self.expression(bounds);
                self.bounds.extend(&self.flow.graph.wanted[earlier..]);
                self.fresh(ty, false)
            }
            ExprKind::Read(_, place) => self.place(place),
            ExprKind::Write(_, place, value) => {
                let slot = self.place(place);
                self.flow_into(value, slot);
                self.fresh(ty, false)
            }
            ExprKind::After(first, value) => {
                self.expression(first);
                self.expression(value)
            }
            ExprKind::Fail(message) => self.choice(message, [], ty),
            _ => unreachable!("IDA has no such expression"),
        }
    }

    fn lambda(&mut self, lambda: &Lambda, ty: TypeId) -> ShapeId {
        let whole = self.fresh(ty, false);
        let result = lambda.parameters.iter().fold(whole, |function, &parameter| {
            self.flow.variables.insert(parameter, self.part(function, 0));
            self.part(function, 1)
        });
        self.flow_into(&lambda.body, result);
        whole
    }

    fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Bind(binding) => {
                    let variable = self.variable(binding.variable);
                    self.flow_into(&binding.value, variable);
                }
                Statement::Sequence(phases) => phases.iter().for_each(|phase| self.statements(phase)),
            }
        }
    }

    fn choice<'e>(&mut self, tested: &Expr, arms: impl IntoIterator<Item = &'e Expr>, ty: TypeId) -> ShapeId {
        self.expression(tested);
        let result = self.fresh(ty, false);
        arms.into_iter().for_each(|arm| self.flow_into(arm, result));
        result
    }

    fn loop_expression(&mut self, each: &Loop) -> ShapeId {
        match &each.control {
            Control::While(condition) => _ = self.expression(condition),
            Control::Range { index, first, last, step, descending } => {
                let step = step.as_ref().map_or(self.number(constant(1.0)), |step| self.expression(step));
                let shapes = [self.expression(first), self.expression(last), step, self.variable(*index)];
                if let [Some(first), Some(last), Some(step), Some(index)] =
                    shapes.map(|it| self.flow.number(it))
                {
                    self.flow.graph.origins[index] =
                        Origin::Counter { first, last, step, descending: *descending };
                    self.flow.graph.wanted.extend([index, last]);
                }
            }
            Control::Each { .. } => unreachable!("IDA has no such loop"),
        }
        let carried = Vec::from_iter(each.carried.iter().map(|&(variable, _)| self.variable(variable)));
        each.carried.iter().zip(&carried).for_each(|((_, initial), &shape)| self.flow_into(initial, shape));
        let next = match carried[..] {
            [] => self.fresh(each.body.ty, false),
            [only] => only,
            _ => self.flow.shapes.push(Shape::Compound(each.body.ty, carried)),
        };
        self.flow_into(&each.body, next);
        self.expression(&each.finally)
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[Expr], ty: TypeId) -> ShapeId {
        let shapes = Vec::from_iter(operands.iter().map(|operand| self.expression(operand)));
        let numbers = Vec::from_iter(shapes.into_iter().filter_map(|shape| self.flow.number(shape)));
        let second = operands.get(1).and_then(literal);
        let origin = match (primitive, &numbers[..], second) {
            (Primitive::Binary(Binary::Add), &[left, right], _) => Origin::Sum([left, right]),
            (Primitive::Binary(Binary::Subtract), &[left, right], _) => {
                Origin::Sum([left, self.negated(right)])
            }
            (Primitive::Unary(Unary::Negate), &[number], _) => Origin::Negated(number),
            (Primitive::Unary(Unary::Abs), &[number], _) => Origin::AnyOf(vec![number, self.negated(number)]),
            (Primitive::Binary(Binary::Multiply), &[left, right], _) => Origin::Product([left, right]),
            (Primitive::Binary(Binary::FloatDivide), &[left, _], Some(divisor)) if divisor.abs() >= 1.0 => {
                Origin::Quotient(left, divisor)
            }
            (Primitive::Binary(Binary::Min | Binary::Max), ..) => Origin::AnyOf(numbers),
            (Primitive::Unary(unary @ (Unary::Floor | Unary::Truncate)), &[number], _) => {
                Origin::Rounded { number, is_index: unary == Unary::Floor }
            }
            (Primitive::Divide(_), &[left, right], _) => {
                self.flow.graph.wanted.push(self.flow.graph.origins.next_key());
                Origin::Remainder([left, right])
            }
            // A status, a length, a character's code or an array's bound.
            (Primitive::Unary(Unary::IntToFloat), ..) => whole(Interval::up_to(MANY)),
            (WITHIN, &[number, ..], _) => {
                self.flow.graph.wanted.push(number);
                match [1, 2].map(|at| literal(&operands[at])) {
                    [Some(first), Some(last)] => whole(Interval::of([first, last])),
                    _ => Origin::Rounded { number, is_index: true },
                }
            }
            _ => {
                self.flow
                    .graph
                    .wanted
                    .extend(numbers.iter().filter(|_| primitive == Primitive::Unary(Unary::FloatToInt)));
                let shape = self.fresh(ty, false);
                self.unknown(shape);
                return shape;
            }
        };
        self.number(origin)
    }

    fn negated(&mut self, number: Number) -> Number {
        self.flow.graph.origins.push(Origin::Negated(number))
    }

    fn place(&mut self, place: &Place) -> ShapeId {
        match place {
            Place::Element { array, index } => {
                self.expression(index);
                let array = self.expression(array);
                self.part(array, 0)
            }
            Place::Field { object, tag, field } => {
                self.expression(object);
                self.field(object.ty, *tag, *field)
            }
        }
    }

    fn variable(&mut self, variable: Variable) -> ShapeId {
        let known = self.flow.variables.get(&variable).copied();
        let shape = known.unwrap_or_else(|| self.fresh(self.program.variables[variable].ty, false));
        *self.flow.variables.entry(variable).or_insert(shape)
    }

    fn field(&mut self, data: TypeId, tag: u16, field: usize) -> ShapeId {
        let ty = self.program.types.data_type(data).constructors[usize::from(tag)].fields[field].ty;
        let shape =
            self.flow.fields.get(&(data, tag, field)).copied().unwrap_or_else(|| self.fresh(ty, true));
        *self.flow.fields.entry((data, tag, field)).or_insert(shape)
    }

    /// A shape that nothing flows into yet.
    fn fresh(&mut self, ty: TypeId, is_stored: bool) -> ShapeId {
        let parts = match self.program.types[ty] {
            Type::Float => {
                self.flow.graph.stored.extend(is_stored.then(|| self.flow.graph.origins.next_key()));
                return self.number(Origin::AnyOf(Vec::new()));
            }
            Type::Tuple(ref parts) => parts.iter().map(|&part| self.fresh(part, is_stored)).collect(),
            Type::Function { parameter, result } => {
                vec![self.fresh(parameter, false), self.fresh(result, false)]
            }
            Type::Array { element, .. } => vec![self.fresh(element, true)],
            _ => return self.flow.shapes.push(Shape::Fixed(ty)),
        };
        self.flow.shapes.push(Shape::Compound(ty, parts))
    }

    /// The shape of the program's result, whose plain numbers are floats.
    fn printed(&mut self, shape: ShapeId) -> ShapeId {
        match self.flow.shapes[shape].clone() {
            Shape::Number(_) => self.number(ANYTHING),
            Shape::Compound(ty, parts) if matches!(self.program.types[ty], Type::Tuple(_)) => {
                let parts = parts.into_iter().map(|part| self.printed(part)).collect();
                self.flow.shapes.push(Shape::Compound(ty, parts))
            }
            _ => shape,
        }
    }

    /// Lets any number at all flow into the shape.
    fn unknown(&mut self, shape: ShapeId) {
        match self.flow.shapes[shape].clone() {
            Shape::Fixed(_) => {}
            Shape::Number(number) => self.flow.graph.origins[number] = ANYTHING,
            Shape::Compound(_, parts) => parts.into_iter().for_each(|part| self.unknown(part)),
        }
    }

    fn number(&mut self, origin: Origin) -> ShapeId {
        self.flow.shapes.push(Shape::Number(self.flow.graph.origins.push(origin)))
    }

    fn part(&self, shape: ShapeId, at: usize) -> ShapeId {
        let Shape::Compound(_, parts) = &self.flow.shapes[shape] else { unreachable!("it has parts") };
        parts[at]
    }

    fn flow_into(&mut self, value: &Expr, destination: ShapeId) {
        let shape = self.expression(value);
        self.send(value, shape, destination);
    }

    fn send(&mut self, value: &Expr, shape: ShapeId, destination: ShapeId) {
        self.flow.destinations.insert(value, destination);
        self.connect(shape, destination, false);
    }

    fn connect(&mut self, from: ShapeId, to: ShapeId, both_ways: bool) {
        match (self.flow.shapes[from].clone(), self.flow.shapes[to].clone()) {
            _ if from == to => {}
            (Shape::Number(from), Shape::Number(to)) => {
                for (from, to) in [(from, to), (to, from)].into_iter().take(1 + usize::from(both_ways)) {
                    if let Origin::AnyOf(sources) = &mut self.flow.graph.origins[to] {
                        sources.push(from);
                    }
                }
            }
            (Shape::Compound(ty, from), Shape::Compound(_, to)) => {
                let both_ways = both_ways || !matches!(self.program.types[ty], Type::Tuple(_));
                from.into_iter().zip(to).for_each(|(from, to)| self.connect(from, to, both_ways));
            }
            _ => {}
        }
    }
}

impl Flow {
    pub fn number(&self, shape: ShapeId) -> Option<Number> {
        if let Shape::Number(number) = self.shapes[shape] { Some(number) } else { None }
    }
}

fn constant(value: f64) -> Origin {
    Origin::Given { values: Interval::of([value]), is_whole: value.fract() == 0.0 }
}

fn whole(values: Interval) -> Origin {
    Origin::Given { values, is_whole: true }
}

pub fn literal(expression: &Expr) -> Option<f64> {
    if let ExprKind::Literal(Literal::Float(value)) = expression.kind { Some(value) } else { None }
}
