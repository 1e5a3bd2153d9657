//! Core as text, for `--emit core`. Statements and branches stand on lines of their own.

use std::fmt::Write as _;

use idopt_core::*;

/// Deeper code is not indented further, so that the text stays linear in the program's size.
const DEEPEST_INDENT: usize = 40;

pub fn print_core(program: &Program) -> String {
    let mut printer = Printer { program, text: String::new(), depth: 0 };
    for (data, definition) in &program.types.data {
        printer.data_type(data, definition);
    }
    printer.put("program");
    printer.parameters(&program.parameters);
    printer.put(" =");
    printer.indented(&program.body);
    printer.text + "\n"
}

struct Printer<'a> {
    program: &'a Program,
    text: String,
    depth: usize,
}

impl Printer<'_> {
    fn put(&mut self, text: impl std::fmt::Display) {
        write!(self.text, "{text}").expect("a string takes any text");
    }

    /// The name of an operation, as `FloatDivide` becomes `float_divide`.
    fn put_word(&mut self, operation: impl std::fmt::Debug) {
        for (at, letter) in format!("{operation:?}").char_indices() {
            self.put(if at > 0 && letter.is_uppercase() { "_" } else { "" });
            self.put(letter.to_ascii_lowercase());
        }
    }

    fn line(&mut self, start: impl std::fmt::Display) {
        self.put(format_args!("\n{:indent$}{start}", "", indent = 2 * self.depth.min(DEEPEST_INDENT)));
    }

    fn deeper(&mut self, inside: impl FnOnce(&mut Self)) {
        self.depth += 1;
        inside(self);
        self.depth -= 1;
    }

    fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        mut print: impl FnMut(&mut Self, T),
    ) {
        for (at, item) in items.into_iter().enumerate() {
            self.put(if at > 0 { separator } else { "" });
            print(self, item);
        }
    }

    fn data_type(&mut self, data: DataId, definition: &DataType) {
        self.put(format_args!("type {}.{} = ", definition.name, data.index()));
        self.separated(&definition.constructors, " | ", |this, constructor| {
            this.put(format_args!("{}(", constructor.name));
            this.separated(&constructor.fields, ", ", |this, field| {
                let colon = if field.name.is_empty() { "" } else { ": " };
                this.put(format_args!("{}{colon}{}", field.name, prefix(field.mutability)));
                this.ty(field.ty);
            });
            this.put(")");
        });
        self.put("\n");
    }

    fn ty(&mut self, ty: TypeId) {
        let types = &self.program.types;
        let (open, parts, separator, close) = match &types[ty] {
            Type::Tuple(components) => ("(".into(), components.clone(), ", ", ")"),
            Type::Function { parameter, result } => ("(".into(), vec![*parameter, *result], " -> ", ")"),
            Type::Array { mutability, rank, element } => {
                (format!("{}array{rank}<", prefix(*mutability)), vec![*element], "", ">")
            }
            Type::Data(data) => return self.put(format_args!("{}.{}", types.data[*data].name, data.index())),
            scalar => return self.put_word(scalar),
        };
        self.put(open);
        self.separated(parts, separator, Self::ty);
        self.put(close);
    }

    fn variable(&mut self, variable: Variable) {
        let name = self.program.variables[variable].name.replace(' ', "_");
        self.put(format_args!("{name}%{}", variable.index()));
    }

    fn declaration(&mut self, variable: Variable) {
        self.variable(variable);
        self.put(": ");
        self.ty(self.program.variables[variable].ty);
    }

    fn parameters(&mut self, parameters: &[Variable]) {
        self.put("(");
        self.separated(parameters.iter().copied(), ", ", Self::declaration);
        self.put(")");
    }

    fn call<'e>(&mut self, name: impl std::fmt::Display, operands: impl IntoIterator<Item = &'e Expr>) {
        self.put(format_args!("{name}("));
        self.separated(operands, ", ", Self::expression);
        self.put(")");
    }

    /// On lines of its own, where a block needs no braces.
    fn indented(&mut self, expression: &Expr) {
        self.deeper(|this| {
            let mut result = expression;
            while let ExprKind::Block(statements, inner) = &result.kind {
                this.statements(statements);
                result = inner;
            }
            this.line("");
            this.expression(result);
        });
    }

    fn part(&mut self, heading: impl std::fmt::Display, expression: &Expr) {
        self.line(heading);
        self.indented(expression);
    }

    fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Bind(Binding { variable, value, evaluation }) => {
                    self.line(match evaluation {
                        Evaluation::Lenient => "let ",
                        Evaluation::Strict => "strict ",
                        Evaluation::Lazy => "lazy ",
                    });
                    self.definition(*variable, value);
                }
                Statement::Sequence(phases) => {
                    for (at, phase) in phases.iter().enumerate() {
                        self.line(if at == 0 { "sequence" } else { "---" });
                        self.deeper(|this| this.statements(phase));
                    }
                }
            }
        }
    }

    fn definition(&mut self, variable: Variable, value: &Expr) {
        match value.kind {
            ExprKind::Lambda(_) => self.variable(variable),
            _ => self.declaration(variable),
        }
        self.put(" = ");
        self.expression(value);
    }

    fn expression(&mut self, expression: &Expr) {
        match &expression.kind {
            ExprKind::Literal(literal) => self.literal(literal, expression.ty),
            ExprKind::Variable(variable) => self.variable(*variable),
            ExprKind::Tuple(components) => self.call("", components),
            ExprKind::Component(tuple, position) => {
                self.expression(tuple);
                self.put(format_args!(".{position}"));
            }
            ExprKind::Primitive(primitive, operands) => {
                self.primitive(*primitive);
                self.call("", operands);
            }
            ExprKind::Foreign(foreign, operands) => {
                self.call(format!("foreign {}", foreign.symbol), operands)
            }
            ExprKind::Lambda(lambda) => self.lambda(lambda),
            ExprKind::Apply(function, arguments) => {
                self.call("apply", [&**function].into_iter().chain(arguments))
            }
            ExprKind::Block(..) => {
                self.put("{");
                self.indented(expression);
                self.line("}");
            }
            ExprKind::If { condition, then, otherwise } => {
                self.call("if ", [&**condition]);
                self.indented(then);
                self.part("else", otherwise);
            }
            ExprKind::Switch { scrutinee, arms, default } => self.switch(scrutinee, arms, default.as_deref()),
            ExprKind::Loop(each) => self.loop_expression(each),
            ExprKind::Construct { tag, fields } => self.construct(expression.ty, *tag, fields),
            ExprKind::NewArray(bounds) => self.call("new_array", [&**bounds]),
            ExprKind::ArrayLiteral { bounds, elements } => {
                self.call("array", [&**bounds].into_iter().chain(elements))
            }
            ExprKind::Comprehension { arrays, body } => self.arrays("comprehension", " over ", arrays, body),
            ExprKind::Accumulate { arrays, body } => self.arrays("accumulate", " from ", arrays, body),
            ExprKind::Update { array, index, operator, value } => {
                self.put("update ");
                self.variable(*array);
                self.call(" ", [&**index, operator, value]);
            }
            ExprKind::Collect(body) => {
                self.put("collect");
                self.indented(body);
            }
            ExprKind::Yield(value) => self.call("yield", [&**value]),
            ExprKind::Read(how, place) => self.access(how, place, None),
            ExprKind::Write(how, place, value) => self.access(how, place, Some(value)),
            ExprKind::Clear(place) => self.access(format_args!("clear"), place, None),
            ExprKind::After(first, value) => self.call("after", [&**first, value]),
            ExprKind::Fail(message) => self.call("fail", [&**message]),
        }
    }

    fn literal(&mut self, literal: &Literal, ty: TypeId) {
        match literal {
            Literal::Void => self.put("()"),
            Literal::Bool(value) => self.put(value),
            Literal::Int(value) => self.put(value),
            Literal::Float(value) => self.put(format_args!("{value:?}")),
            Literal::Char(value) => self.put(format_args!("{value:?}")),
            Literal::Text(name) if self.program.types[ty] == Type::Symbol => {
                self.put(format_args!("\\{name}"))
            }
            Literal::Text(text) => self.put(format_args!("{text:?}")),
        }
    }

    fn primitive(&mut self, primitive: Primitive) {
        match primitive {
            Primitive::Unary(operation) => self.put_word(operation),
            Primitive::Binary(operation) => self.put_word(operation),
            Primitive::Compare(operation) => self.put_word(operation),
            Primitive::Divide(operation) => self.put_word(operation),
            Primitive::Load { checked } => self.put(if checked { "load" } else { "load.unchecked" }),
            Primitive::Store { checked } => self.put(if checked { "store" } else { "store.unchecked" }),
            Primitive::Runtime(RuntimeCall::Domain(operation)) => {
                self.put("domain.");
                self.put_word(operation);
            }
            Primitive::Runtime(operation) => self.put_word(operation),
            other => self.put_word(other),
        }
    }

    fn lambda(&mut self, lambda: &Lambda) {
        self.put(if lambda.inline { "inline fun" } else { "fun" });
        self.parameters(&lambda.parameters);
        self.put(": ");
        self.ty(lambda.body.ty);
        self.indented(&lambda.body);
    }

    fn switch(&mut self, scrutinee: &Expr, arms: &[(i64, Expr)], default: Option<&Expr>) {
        self.call("switch ", [scrutinee]);
        let types = &self.program.types;
        for (key, arm) in arms {
            match types[scrutinee.ty] {
                Type::Data(data) => {
                    self.part(format_args!("case {}", types.data[data].constructors[*key as usize].name), arm)
                }
                _ => self.part(format_args!("case {key}"), arm),
            }
        }
        default.inspect(|default| self.part("default", default));
    }

    fn loop_expression(&mut self, each: &Loop) {
        match &each.control {
            Control::While(condition) => self.call("while ", [condition]),
            Control::Range { index, first, last, step, descending } => {
                self.put("for ");
                self.variable(*index);
                self.call(
                    if *descending { " in downto" } else { " in to" },
                    [first, last].into_iter().chain(step),
                );
            }
            Control::Each { element, list } => {
                self.put("for ");
                self.declaration(*element);
                self.call(" in each", [list]);
            }
        }
        match &each.bound {
            Bound::Default => {}
            Bound::Auxiliary => self.put(" auxiliary"),
            Bound::Independent => self.put(" independent"),
            Bound::Unbounded => self.put(" unbounded"),
            Bound::Exact(bound) => self.call(" bound", [bound]),
        }
        if each.pragmas.peel > 0 {
            self.put(format_args!(" @peel {}", each.pragmas.peel));
        }
        match each.pragmas.unroll {
            Unroll::ByCost => {}
            Unroll::Times(times) => self.put(format_args!(" @unroll {times}")),
            Unroll::Completely => self.put(" @unroll completely"),
        }
        for (variable, initial) in &each.carried {
            self.put(", carrying ");
            self.definition(*variable, initial);
        }
        self.indented(&each.body);
        if !matches!(each.finally.kind, ExprKind::Literal(Literal::Void)) {
            self.part("finally", &each.finally);
        }
    }

    fn construct(&mut self, ty: TypeId, tag: u16, fields: &[Option<Expr>]) {
        self.put(format_args!("{}(", self.program.types.data_type(ty).constructors[usize::from(tag)].name));
        self.separated(fields, ", ", |this, field| match field {
            Some(value) => this.expression(value),
            None => this.put("_"),
        });
        self.put(")");
    }

    fn arrays(&mut self, heading: &str, preposition: &str, arrays: &[(Variable, Expr)], body: &Expr) {
        self.put(format_args!("{heading} "));
        self.separated(arrays, ", ", |this, (array, value)| {
            this.declaration(*array);
            this.put(preposition);
            this.deeper(|this| this.expression(value));
        });
        self.part("do", body);
    }

    fn access(&mut self, how: impl std::fmt::Debug, place: &Place, value: Option<&Expr>) {
        self.put_word(how);
        self.put("(");
        match place {
            Place::Element { array, index } => {
                self.expression(array);
                self.put("[");
                self.expression(index);
                self.put("]");
            }
            Place::Field { object, tag, field } => {
                self.expression(object);
                let constructor = &self.program.types.data_type(object.ty).constructors[usize::from(*tag)];
                match &*constructor.fields[*field].name {
                    "" => self.put(format_args!(".{}_{}", constructor.name, field + 1)),
                    name => self.put(format_args!(".{name}")),
                }
            }
        }
        if let Some(value) = value {
            self.put(", ");
            self.expression(value);
        }
        self.put(")");
    }
}

fn prefix(mutability: Mutability) -> &'static str {
    match mutability {
        Mutability::Functional => "",
        Mutability::WriteOnce => "I ",
        Mutability::TakeAndPut => "M ",
    }
}
