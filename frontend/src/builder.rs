//! Making Core expressions, for the lowering of any language.

use idopt_core::*;

/// The parts of a program that grow while its expressions are made.
#[derive(Default)]
pub struct Tables {
    pub types: Types,
    pub variables: PrimaryMap<Variable, VariableInfo>,
}

pub trait Build {
    fn tables(&mut self) -> &mut Tables;

    fn known(&self) -> &Tables;

    fn intern(&mut self, ty: Type) -> TypeId {
        self.tables().types.intern(ty)
    }

    fn primitive(&mut self, primitive: Primitive, operands: Vec<Expr>, result: Type, span: Span) -> Expr {
        node(ExprKind::Primitive(primitive, operands), self.intern(result), span)
    }

    fn temporary(&mut self, ty: TypeId) -> Variable {
        self.tables().variables.push(VariableInfo { name: String::new(), ty })
    }

    fn variable(&self, variable: Variable, span: Span) -> Expr {
        node(ExprKind::Variable(variable), self.known().variables[variable].ty, span)
    }

    /// A variable with this value, which is bound among `statements` unless the value is one already.
    fn name(&mut self, value: Expr, statements: &mut Vec<Statement>) -> Variable {
        match value.kind {
            ExprKind::Variable(variable) => variable,
            _ => self.bind_new(value, Evaluation::Lenient, statements),
        }
    }

    fn bind_new(&mut self, value: Expr, evaluation: Evaluation, statements: &mut Vec<Statement>) -> Variable {
        let variable = self.temporary(value.ty);
        statements.push(Statement::Bind(Binding { variable, value, evaluation }));
        variable
    }

    fn void(&mut self, span: Span) -> Expr {
        node(ExprKind::Literal(Literal::Void), self.intern(Type::Void), span)
    }

    fn integer(&mut self, value: i64, span: Span) -> Expr {
        node(ExprKind::Literal(Literal::Int(value)), self.intern(Type::Int), span)
    }

    fn text(&mut self, text: String, span: Span) -> Expr {
        node(ExprKind::Literal(Literal::Text(text)), self.intern(Type::String), span)
    }

    fn fail(&mut self, message: String, ty: TypeId, span: Span) -> Expr {
        node(ExprKind::Fail(Box::new(self.text(message, span))), ty, span)
    }

    fn pack(&mut self, mut values: Vec<Expr>, span: Span) -> Expr {
        match values.len() {
            0 => self.void(span),
            1 => values.remove(0),
            _ => {
                let ty = self.intern(Type::Tuple(values.iter().map(|value| value.ty).collect()));
                node(ExprKind::Tuple(values), ty, span)
            }
        }
    }

    fn component(&self, tuple: Variable, position: usize, span: Span) -> Expr {
        let tuple = self.variable(tuple, span);
        let Type::Tuple(components) = &self.known().types[tuple.ty] else { unreachable!("it is a tuple") };
        node(ExprKind::Component(Box::new(tuple), position), components[position], span)
    }

    /// The `count` values that one packs.
    fn unpack(&mut self, packed: Expr, count: usize, statements: &mut Vec<Statement>) -> Vec<Expr> {
        let span = packed.span;
        match packed.kind {
            _ if count == 1 => vec![packed],
            ExprKind::Tuple(components) => components,
            _ => {
                let tuple = self.name(packed, statements);
                (0..count).map(|position| self.component(tuple, position, span)).collect()
            }
        }
    }

    fn lambda(
        &mut self,
        name: &str,
        parameters: Vec<Variable>,
        body: Expr,
        inline: bool,
        span: Span,
    ) -> Expr {
        let ty = parameters.iter().rfold(body.ty, |result, &parameter| {
            let parameter = self.known().variables[parameter].ty;
            self.intern(Type::Function { parameter, result })
        });
        node(ExprKind::Lambda(Box::new(Lambda { name: name.into(), parameters, body, inline })), ty, span)
    }
}

pub fn node(kind: ExprKind, ty: TypeId, span: Span) -> Expr {
    Expr { kind, ty, span }
}

pub fn binding(variable: Variable, value: Expr) -> Statement {
    Statement::Bind(Binding { variable, value, evaluation: Evaluation::Lenient })
}

pub fn block(statements: Vec<Statement>, result: Expr) -> Expr {
    if statements.is_empty() {
        return result;
    }
    let (ty, span) = (result.ty, result.span);
    node(ExprKind::Block(statements, Box::new(result)), ty, span)
}

pub fn apply(function: Expr, arguments: Vec<Expr>, ty: TypeId, span: Span) -> Expr {
    if arguments.is_empty() {
        function
    } else {
        node(ExprKind::Apply(Box::new(function), arguments), ty, span)
    }
}

pub fn conditional(condition: Expr, then: Expr, otherwise: Expr, span: Span) -> Expr {
    let ty = then.ty;
    let [condition, then, otherwise] = [condition, then, otherwise].map(Box::new);
    node(ExprKind::If { condition, then, otherwise }, ty, span)
}
