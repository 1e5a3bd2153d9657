//! Checks what every front end promises of Core: each variable is bound once and used in its scope,
//! the types agree, switches cover their values, and values are yielded only inside a collection.

use idopt_core::*;

type Checked = Result<(), String>;

pub fn verify_core(program: &Program) -> Checked {
    let mut verifier = Verifier { program, types: &program.types, states: SecondaryMap::new() };
    verifier.with(&program.parameters, |verifier| verifier.value(&program.body))
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Unbound,
    InScope,
    Left,
}

struct Verifier<'a> {
    program: &'a Program,
    types: &'a Types,
    states: SecondaryMap<Variable, State>,
}

fn ensure(holds: bool, what: &str, expression: &Expr) -> Checked {
    if holds { Ok(()) } else { Err(format!("{what} at {:?}", expression.span)) }
}

impl Verifier<'_> {
    fn with(&mut self, variables: &[Variable], inside: impl FnOnce(&mut Self) -> Checked) -> Checked {
        for &variable in variables {
            if std::mem::replace(&mut self.states[variable], State::InScope) != State::Unbound {
                return Err(format!("{variable} is bound twice"));
            }
        }
        inside(self)?;
        variables.iter().for_each(|&variable| self.states[variable] = State::Left);
        Ok(())
    }

    fn type_of(&self, variable: Variable) -> TypeId {
        self.program.variables[variable].ty
    }

    fn value(&mut self, expression: &Expr) -> Checked {
        self.expression(expression, None)
    }

    fn typed(&mut self, expression: &Expr, ty: TypeId) -> Checked {
        ensure(expression.ty == ty, "an operand has the wrong type", expression)?;
        self.value(expression)
    }

    fn scalar(&mut self, expression: &Expr, ty: Type) -> Checked {
        ensure(self.types[expression.ty] == ty, "an operand has the wrong type", expression)?;
        self.value(expression)
    }

    /// `yields` is the type of the elements, where the expression is a generator.
    fn expression(&mut self, expression: &Expr, yields: Option<TypeId>) -> Checked {
        let (ty, types) = (expression.ty, self.types);
        let has_type = |holds| ensure(holds, "an expression has the wrong type", expression);
        match &expression.kind {
            ExprKind::Literal(literal) => has_type(is_type_of(literal, &types[ty])),
            ExprKind::Variable(variable) => {
                ensure(self.states[*variable] == State::InScope, "a variable is out of scope", expression)?;
                has_type(self.type_of(*variable) == ty)
            }
            ExprKind::Tuple(components) => {
                has_type(components.len() > 1 && self.packs(ty, components.iter().map(|it| it.ty)))?;
                components.iter().try_for_each(|component| self.value(component))
            }
            ExprKind::Component(tuple, at) => {
                has_type(matches!(&types[tuple.ty], Type::Tuple(all) if all.get(*at) == Some(&ty)))?;
                self.value(tuple)
            }
            ExprKind::Primitive(_, operands) | ExprKind::Foreign(_, operands) => {
                operands.iter().try_for_each(|operand| self.value(operand))
            }
            ExprKind::Lambda(lambda) => {
                let result = self.result(ty, lambda.parameters.iter().map(|&it| self.type_of(it)));
                has_type(!lambda.parameters.is_empty() && result == Some(lambda.body.ty))?;
                self.with(&lambda.parameters, |this| this.value(&lambda.body))
            }
            ExprKind::Apply(function, arguments) => {
                has_type(self.result(function.ty, arguments.iter().map(|it| it.ty)) == Some(ty))?;
                [&**function].into_iter().chain(arguments).try_for_each(|operand| self.value(operand))
            }
            ExprKind::Block(statements, result) => {
                has_type(result.ty == ty)?;
                self.block(statements, result, yields)
            }
            ExprKind::If { condition, then, otherwise } => {
                has_type(then.ty == ty && otherwise.ty == ty)?;
                self.scalar(condition, Type::Bool)?;
                [then, otherwise].into_iter().try_for_each(|arm| self.expression(arm, yields))
            }
            ExprKind::Switch { scrutinee, arms, default } => {
                let covers = matches!(types[scrutinee.ty], Type::Data(it) if types.data[it].constructors.len() == arms.len());
                ensure(covers || default.is_some(), "a switch misses a value", expression)?;
                self.value(scrutinee)?;
                let mut arms = arms.iter().map(|(_, arm)| arm).chain(default.as_deref());
                arms.try_for_each(|arm| has_type(arm.ty == ty).and_then(|()| self.expression(arm, yields)))
            }
            ExprKind::Loop(each) => {
                has_type(each.finally.ty == ty).and_then(|()| self.loop_expression(each, yields))
            }
            ExprKind::Construct { tag, fields } => self.construct(expression, *tag, fields),
            ExprKind::NewArray(bounds) => self.bounds(ty, bounds),
            ExprKind::ArrayLiteral { bounds, elements } => {
                let (_, element) = self.array(ty)?;
                elements.iter().try_for_each(|value| self.typed(value, element))?;
                self.bounds(ty, bounds)
            }
            ExprKind::Comprehension { arrays, body } => self.arrays(expression, arrays, body, Self::bounds),
            ExprKind::Accumulate { arrays, body } => {
                self.arrays(expression, arrays, body, |this, array, initial| this.typed(initial, array))
            }
            ExprKind::Update { array, index, operator, value } => {
                ensure(self.states[*array] == State::InScope, "an accumulator is out of scope", expression)?;
                let element = self.element(self.type_of(*array), index)?;
                has_type(self.result(operator.ty, [element, value.ty]) == Some(element))?;
                self.value(operator).and_then(|()| self.value(value))
            }
            ExprKind::Collect(body) => self.expression(body, Some(self.list_element(expression)?)),
            ExprKind::Yield(value) => {
                ensure(yields == Some(value.ty), "a value is yielded to no list of its type", expression)?;
                self.value(value)
            }
            ExprKind::Read(_, place) => has_type(self.place(place)? == ty),
            ExprKind::Write(_, place, value) => self.place(place).and_then(|slot| self.typed(value, slot)),
            ExprKind::Clear(place) => self.place(place).map(drop),
            ExprKind::After(first, value) => self.value(first).and_then(|()| self.typed(value, ty)),
            ExprKind::Fail(message) => self.scalar(message, Type::String),
        }
    }

    fn packs(&self, packed: TypeId, parts: impl IntoIterator<Item = TypeId>) -> bool {
        match Vec::from_iter(parts) {
            parts if parts.is_empty() => self.types[packed] == Type::Void,
            parts if parts.len() == 1 => packed == parts[0],
            parts => self.types[packed] == Type::Tuple(parts),
        }
    }

    /// The type that a function gives for arguments of these types.
    fn result(&self, function: TypeId, arguments: impl IntoIterator<Item = TypeId>) -> Option<TypeId> {
        arguments.into_iter().try_fold(function, |function, argument| match self.types[function] {
            Type::Function { parameter, result } if parameter == argument => Some(result),
            _ => None,
        })
    }

    fn block(&mut self, statements: &[Statement], result: &Expr, yields: Option<TypeId>) -> Checked {
        let (mut bindings, mut rest) = (Vec::new(), Vec::from_iter(statements));
        while let Some(statement) = rest.pop() {
            match statement {
                Statement::Bind(binding) => bindings.push(binding),
                Statement::Sequence(phases) => rest.extend(phases.iter().flatten()),
            }
        }
        self.with(&Vec::from_iter(bindings.iter().map(|binding| binding.variable)), |this| {
            bindings
                .iter()
                .try_for_each(|binding| this.typed(&binding.value, this.type_of(binding.variable)))?;
            this.expression(result, yields)
        })
    }

    fn loop_expression(&mut self, each: &Loop, yields: Option<TypeId>) -> Checked {
        each.carried
            .iter()
            .try_for_each(|(variable, initial)| self.typed(initial, self.type_of(*variable)))?;
        let carried: Vec<Variable> = each.carried.iter().map(|&(variable, _)| variable).collect();
        let packs = self.packs(each.body.ty, carried.iter().map(|&variable| self.type_of(variable)));
        ensure(packs, "a loop's body does not give its next values", &each.body)?;
        if let Bound::Exact(bound) = &each.bound {
            self.scalar(bound, Type::Int)?;
        }
        let element = match &each.control {
            Control::While(_) => None,
            Control::Range { index, first, last, step, .. } => {
                [first, last]
                    .into_iter()
                    .chain(step)
                    .try_for_each(|operand| self.scalar(operand, Type::Int))?;
                Some(*index)
            }
            Control::Each { element, list } => {
                ensure(
                    self.list_element(list)? == self.type_of(*element),
                    "a list has the wrong type",
                    list,
                )?;
                self.value(list)?;
                Some(*element)
            }
        };
        self.with(&carried, |this| {
            if let Control::While(condition) = &each.control {
                this.scalar(condition, Type::Bool)?;
            }
            this.with(element.as_slice(), |this| {
                this.expression(&each.body, yields.filter(|_| carried.is_empty()))
            })?;
            this.value(&each.finally)
        })
    }

    fn list_element(&self, list: &Expr) -> Result<TypeId, String> {
        let definition = self.types.data_type(list.ty);
        ensure(definition.style == DataStyle::List, "a list is needed", list)?;
        Ok(definition.constructors[usize::from(CONS)].fields[0].ty)
    }

    fn construct(&mut self, object: &Expr, tag: u16, values: &[Option<Expr>]) -> Checked {
        let fields = &self.types.data_type(object.ty).constructors[usize::from(tag)].fields;
        ensure(fields.len() == values.len(), "a constructor has the wrong number of fields", object)?;
        fields.iter().zip(values).try_for_each(|(field, value)| match value {
            Some(value) => self.typed(value, field.ty),
            None => ensure(field.mutability != Mutability::Functional, "a functional field is empty", object),
        })
    }

    /// Its rank and the type of its elements.
    fn array(&self, array: TypeId) -> Result<(usize, TypeId), String> {
        match self.types[array] {
            Type::Array { rank, element, .. } => Ok((rank.into(), element)),
            ref other => Err(format!("{other:?} is not an array")),
        }
    }

    /// Whether the type packs `count` values that each pass the test.
    fn repeats(&self, packed: TypeId, count: usize, test: impl Fn(TypeId) -> bool) -> bool {
        match &self.types[packed] {
            _ if count == 1 => test(packed),
            Type::Tuple(parts) => parts.len() == count && parts.iter().copied().all(test),
            _ => false,
        }
    }

    fn is_index(&self, ty: TypeId, rank: usize) -> bool {
        self.repeats(ty, rank, |part| self.types[part] == Type::Int)
    }

    fn bounds(&mut self, array: TypeId, bounds: &Expr) -> Checked {
        let (rank, _) = self.array(array)?;
        ensure(
            self.repeats(bounds.ty, rank, |pair| self.is_index(pair, 2)),
            "bounds have the wrong type",
            bounds,
        )?;
        self.value(bounds)
    }

    fn element(&mut self, array: TypeId, index: &Expr) -> Result<TypeId, String> {
        let (rank, element) = self.array(array)?;
        ensure(self.is_index(index.ty, rank), "an index has the wrong type", index)?;
        self.value(index).map(|()| element)
    }

    fn arrays(
        &mut self,
        whole: &Expr,
        arrays: &[(Variable, Expr)],
        body: &Expr,
        operand: fn(&mut Self, TypeId, &Expr) -> Checked,
    ) -> Checked {
        arrays.iter().try_for_each(|(array, value)| operand(self, self.type_of(*array), value))?;
        let variables: Vec<Variable> = arrays.iter().map(|&(array, _)| array).collect();
        ensure(
            self.packs(whole.ty, variables.iter().map(|&it| self.type_of(it))),
            "arrays have the wrong type",
            whole,
        )?;
        self.with(&variables, |this| this.value(body))
    }

    /// The type of the slot.
    fn place(&mut self, place: &Place) -> Result<TypeId, String> {
        match place {
            Place::Element { array, index } => self.value(array).and_then(|()| self.element(array.ty, index)),
            Place::Field { object, tag, field } => {
                self.value(object)?;
                Ok(self.types.data_type(object.ty).constructors[usize::from(*tag)].fields[*field].ty)
            }
        }
    }
}

fn is_type_of(literal: &Literal, ty: &Type) -> bool {
    matches!(
        (literal, ty),
        (Literal::Void, Type::Void)
            | (Literal::Bool(_), Type::Bool)
            | (Literal::Int(_), Type::Int)
            | (Literal::Float(_), Type::Float)
            | (Literal::Char(_), Type::Char)
            | (Literal::Text(_), Type::String | Type::Symbol)
    )
}
