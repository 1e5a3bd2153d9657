//! Gives everything its new type, and converts values where the types differ.

use idopt_core::*;

use super::flow::{Flow, Shape, ShapeId};
use super::graph::{Facts, Number};
use crate::builder::{Build, Tables, block, node};
use crate::ida::walk::children;

pub fn program(program: &mut Program, flow: &Flow, facts: &Facts) {
    let tables = Tables {
        types: std::mem::take(&mut program.types),
        variables: std::mem::take(&mut program.variables),
    };
    let mut rewriter = Rewriter { tables, flow, facts, types: PrimaryMap::new() };
    for shape in flow.shapes.values() {
        let ty = rewriter.type_of(shape);
        rewriter.types.push(ty);
    }
    for (&variable, &shape) in &flow.variables {
        rewriter.tables.variables[variable].ty = rewriter.types[shape];
    }
    for (&(ty, tag, field), &shape) in &flow.fields {
        let Type::Data(data) = rewriter.tables.types[ty] else { unreachable!("it has fields") };
        rewriter.tables.types.data[data].constructors[usize::from(tag)].fields[field].ty =
            rewriter.types[shape];
    }
    rewriter.expression(&mut program.body);
    Tables { types: program.types, variables: program.variables } = rewriter.tables;
}

pub(super) struct Rewriter<'a> {
    tables: Tables,
    flow: &'a Flow,
    pub facts: &'a Facts,
    types: PrimaryMap<ShapeId, TypeId>,
}

impl Rewriter<'_> {
    /// The shape's parts come before it.
    fn type_of(&mut self, shape: &Shape) -> TypeId {
        let ty = match shape {
            Shape::Fixed(ty) => return *ty,
            Shape::Number(number) if self.facts.is_integer(*number) => Type::Int,
            Shape::Number(_) => Type::Float,
            Shape::Compound(ty, parts) => {
                match (&self.tables.types[*ty], |at: usize| self.types[parts[at]]) {
                    (Type::Function { .. }, part) => Type::Function { parameter: part(0), result: part(1) },
                    (&Type::Array { mutability, rank, .. }, part) => {
                        Type::Array { mutability, rank, element: part(0) }
                    }
                    (_, part) => Type::Tuple((0..parts.len()).map(part).collect()),
                }
            }
        };
        self.intern(ty)
    }

    /// Of an expression that is not yet rewritten.
    pub fn number_of(&self, expression: &Expr) -> Option<Number> {
        self.flow.number(self.flow.own[&std::ptr::from_ref(expression)])
    }

    pub fn number_of_variable(&self, variable: Variable) -> Option<Number> {
        self.flow.number(self.flow.variables[&variable])
    }

    pub fn expression(&mut self, expression: &mut Expr) {
        let address = std::ptr::from_ref(expression);
        let own = self.types[self.flow.own[&address]];
        match &mut expression.kind {
            ExprKind::Literal(_) => {}
            ExprKind::Primitive(..) => self.primitive_operation(expression, own),
            ExprKind::Loop(each) => {
                let initial = each.carried.iter_mut().map(|(_, initial)| initial);
                initial.chain([&mut each.body, &mut each.finally]).for_each(|part| self.expression(part));
                let outside = self.control(each);
                *expression = block(outside, Expr { ty: own, ..self.take(expression) });
            }
            _ => {
                children(expression).into_iter().for_each(|part| self.expression(part));
                expression.ty = own;
            }
        }
        self.convert(expression, self.flow.destinations.get(&address).map_or(own, |&it| self.types[it]));
    }

    /// Changes how the value's numbers are held. A float that becomes an integer is whole.
    pub fn convert(&mut self, value: &mut Expr, ty: TypeId) {
        if value.ty != ty {
            let old = self.take(value);
            *value = self.converted(old, ty);
        }
    }

    pub fn converted(&mut self, value: Expr, ty: TypeId) -> Expr {
        let span = value.span;
        let kind = match (&value.kind, self.tables.types[ty].clone()) {
            _ if value.ty == ty => return value,
            (&ExprKind::Literal(Literal::Float(whole)), _) => ExprKind::Literal(Literal::Int(whole as i64)),
            (&ExprKind::Literal(Literal::Int(whole)), _) => ExprKind::Literal(Literal::Float(whole as f64)),
            (_, Type::Int) => ExprKind::Primitive(Primitive::Unary(Unary::FloatToInt), vec![value]),
            (_, Type::Float) => ExprKind::Primitive(Primitive::Unary(Unary::IntToFloat), vec![value]),
            (_, Type::Tuple(types)) => {
                let mut statements = Vec::new();
                let parts = self.unpack(value, types.len(), &mut statements);
                let parts = parts.into_iter().zip(types).map(|(part, ty)| self.converted(part, ty)).collect();
                return block(statements, self.pack(parts, span));
            }
            _ => unreachable!("arrays and functions have one type wherever they flow"),
        };
        node(kind, ty, span)
    }

    pub fn take(&mut self, expression: &mut Expr) -> Expr {
        let nothing = self.void(expression.span);
        std::mem::replace(expression, nothing)
    }
}

impl Build for Rewriter<'_> {
    fn tables(&mut self) -> &mut Tables {
        &mut self.tables
    }

    fn known(&self) -> &Tables {
        &self.tables
    }
}
