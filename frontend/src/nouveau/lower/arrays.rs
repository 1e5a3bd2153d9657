//! Arrays. One of any rank is flat, and a row of it is the array and the indices given so far.

use idopt_core::{self as core, Binary, Comparison, ExprKind as Core, Mutability, Place, Read, Type, Write};

use super::{Lowering, Value};
use crate::builder::{Build, binding};
use crate::nouveau::flow::Node;
use crate::nouveau::layout::{ArrayLayout, Kind, Layout, LayoutId, Layouts};
use crate::nouveau::numbers::{LARGEST_BOUND, Representation};
use crate::nouveau::tree::{Allocation, Binding, Expr, ExprKind, Update, Variable};

/// What is done to a slot.
#[derive(Clone)]
pub enum Action {
    Read(Read),
    Write(Write, Value),
    /// An accumulator's operator and its value.
    Update(core::Expr, core::Expr),
}

impl Lowering<'_> {
    pub(super) fn array_expression(&mut self, expr: &Expr, layout: LayoutId) -> Value {
        match &expr.kind {
            ExprKind::Allocate(allocation, bounds) => {
                let node = self.flow.node(self.program, self.instance, expr);
                let (bounds, layout) =
                    (self.bounds(bounds, allocation.rank, node), self.new_array(layout, *allocation));
                let ty = self.type_of(layout);
                Value { expr: self.code.node(Core::NewArray(Box::new(bounds)), ty), layout }
            }
            ExprKind::Select(parts) => {
                let [array, index] = parts.each_ref().map(|part| self.expression(part));
                self.access(array, index, Action::Read(Read::Fetch), layout)
            }
            ExprKind::Store(parts) => {
                let [array, index, value] = parts.each_ref().map(|part| self.expression(part));
                self.access(array, index, Action::Write(Write::Store, value), layout)
            }
            ExprKind::Comprehension { arrays, rank, bounds, body } => {
                self.comprehension(arrays, *rank, bounds, body)
            }
            ExprKind::Define(array, parts) => {
                let [index, value] = parts.each_ref().map(|part| self.expression(part));
                let write = if self.is_stored_into(*array) { Write::Store } else { Write::Define };
                self.access(self.value_of(*array), index, Action::Write(write, value), layout)
            }
            ExprKind::Accumulate { arrays, body } => self.accumulate(arrays, body),
            ExprKind::Update(update) => self.update(update, layout),
            _ => unreachable!("it is not about an array"),
        }
    }

    /// The plain layout of a new array at a node, which may hold it tagged.
    pub(super) fn new_array(
        &self,
        layout: LayoutId,
        Allocation { rank, is_mutable, .. }: Allocation,
    ) -> LayoutId {
        self.plain(layout, Kind::Array { rank, depth: 0, is_mutable }).expect("the node holds the array")
    }

    /// Declares a variable for a new array, which its comprehension uses untagged.
    fn declare_array(&mut self, array: Variable) -> core::Variable {
        let node = self.flow.variable(self.program, self.instance, array);
        self.declare_as(
            array,
            self.new_array(self.layouts.of_node[node], self.flow.site_at(node).allocation()),
        )
    }

    fn is_stored_into(&self, array: Variable) -> bool {
        self.flow.site_at(self.flow.variable(self.program, self.instance, array)).is_stored_into
    }

    /// The packed bounds of the array that is made at a node.
    fn bounds(&mut self, bounds: &Expr, rank: u8, array: Node) -> core::Expr {
        let may_be_large = self.numbers.may_exceed(self.flow.site_at(array).fields[1], LARGEST_BOUND);
        let value = self.expression(bounds);
        self.at(bounds.span, |this| {
            let pairs = if rank == 1 { vec![value] } else { this.expect_tuple(value, rank.into()) };
            let pair = |pair| {
                let ends = this.expect_tuple(pair, 2);
                let whole = |end| {
                    let end = this.number(end);
                    this.whole_number(end, "a bound")
                };
                let mut ends: Vec<_> = ends.into_iter().map(whole).collect();
                if may_be_large {
                    let lower = this.share(ends.remove(0));
                    let message = this.code.text("this bound is too large: the limit is 2^56");
                    ends.insert(
                        0,
                        this.code.require(this.code.is_within(&lower, LARGEST_BOUND), lower, message),
                    );
                }
                this.pack(ends, bounds.span)
            };
            let pairs = pairs.into_iter().map(pair).collect();
            this.pack(pairs, bounds.span)
        })
    }

    /// An array that statements store into as well is an I-structure, which the clauses help to fill.
    fn comprehension(&mut self, arrays: &[Variable], rank: u8, bounds: &Expr, body: &Expr) -> Value {
        let code = self.code;
        let bounds = self.bounds(bounds, rank, self.flow.variable(self.program, self.instance, arrays[0]));
        let (bounds, mut defined) = (self.share(bounds), Vec::new());
        for &array in arrays {
            let own = self.declare_array(array);
            if self.is_stored_into(array) {
                let empty =
                    code.node(Core::NewArray(Box::new(bounds.clone())), self.tables.variables[own].ty);
                self.statements.push(binding(own, empty));
            } else {
                defined.push((own, bounds.clone()));
            }
        }
        let body = Box::new(self.scoped(|this| this.expression(body).expr));
        if defined.is_empty() {
            self.share(*body);
            return self.finished(arrays, &[], code.nothing());
        }
        let own: Vec<_> = defined.iter().map(|&(own, _)| own).collect();
        let ty = self.pack(own.iter().map(|&it| self.variable(it, code.span)).collect(), code.span).ty;
        self.finished(arrays, &own, code.node(Core::Comprehension { arrays: defined, body }, ty))
    }

    fn accumulate(&mut self, arrays: &[Binding], body: &Expr) -> Value {
        let (code, mut copies) = (self.code, Vec::new());
        for (array, initial) in arrays {
            let own = self.declare_array(*array);
            copies.push((own, self.expression_as(initial, self.variables[array].1)));
        }
        let body = Box::new(self.scoped(|this| this.expression(body).expr));
        let own: Vec<_> = copies.iter().map(|&(own, _)| own).collect();
        let ty = self.pack(own.iter().map(|&it| self.variable(it, code.span)).collect(), code.span).ty;
        let arrays: Vec<_> = arrays.iter().map(|&(array, _)| array).collect();
        self.finished(&arrays, &own, code.node(Core::Accumulate { arrays: copies, body }, ty))
    }

    /// Packs the arrays. Those that are known as `own` only while they are made come from `made`.
    fn finished(&mut self, arrays: &[Variable], own: &[core::Variable], made: core::Expr) -> Value {
        let mut made = self.parts(made, own.len()).into_iter();
        let finish = |&array: &Variable| match self.variables[&array] {
            (variable, layout) if own.contains(&variable) => {
                Value { expr: made.next().expect("it was made"), layout }
            }
            _ => self.value_of(array),
        };
        let mut values: Vec<_> = arrays.iter().map(finish).collect();
        if values.len() == 1 { values.remove(0) } else { self.record(None, values) }
    }

    fn update(&mut self, update: &Update, layout: LayoutId) -> Value {
        let (array, code) = (self.value_of(update.array), self.code);
        let Layout::Array(ArrayLayout { element, .. }) = self.layouts[array.layout] else {
            unreachable!("it is untagged")
        };
        let index = self.expression(&update.index);
        let value = self.expression_as(&update.value, self.layout_of_variable(self.instance, update.given));
        let parameters = vec![self.declare_as(update.old, element), self.declare(update.given)];
        let combined = self.scoped(|this| this.expression_as(&update.combined, element));
        let operator = self.lambda("", parameters, combined, true, code.span);
        let action = Action::Update(self.share(operator), self.share(value));
        self.access(array, index, action, layout)
    }

    /// The index is a number, or a tuple of them that are given one after another.
    pub(super) fn access(&mut self, array: Value, index: Value, action: Action, layout: LayoutId) -> Value {
        let array = self.shared(array);
        let action = match action {
            Action::Write(write, value) => Action::Write(write, self.shared(value)),
            action => action,
        };
        let mut with_index = |this: &mut Self, index: Value| {
            let indices = match this.layouts[index.layout] {
                Layout::Record(None, _) => this.fields(index),
                _ => vec![index],
            };
            let indices: Vec<_> = indices.into_iter().map(|index| this.index(index)).collect();
            this.slot(array.clone(), &indices, &action, layout)
        };
        if index.layout == Layouts::NEVER {
            return with_index(self, index);
        }
        Value { expr: self.dispatch(index, layout, &mut with_index), layout }
    }

    fn index(&mut self, index: Value) -> core::Expr {
        let index = match self.layouts[index.layout] {
            Layout::Number(Representation::Product) => self.product(index.expr)[1].clone(),
            Layout::Number(Representation::Rounded) => self.wide(index.expr).low(),
            _ => {
                let index = self.number(index);
                self.whole_number(index, "an index")
            }
        };
        self.share(index)
    }

    fn slot(&mut self, array: Value, indices: &[core::Expr], action: &Action, layout: LayoutId) -> Value {
        if array.layout == Layouts::NEVER {
            return self.failed(array, action);
        }
        let handle = &mut |this: &mut Self, plain: Value| match this.layouts[plain.layout] {
            Layout::Array(array) => this.plain_slot(plain.expr, array, indices, action, layout),
            _ => {
                let error = this.wrong_for(plain, "an array");
                this.failed(error, action)
            }
        };
        Value { expr: self.dispatch(array, layout, handle), layout }
    }

    fn plain_slot(
        &mut self,
        row: core::Expr,
        array: ArrayLayout,
        indices: &[core::Expr],
        action: &Action,
        layout: LayoutId,
    ) -> Value {
        let (code, missing) = (self.code, usize::from(array.rank - array.depth));
        let (own, rest) = indices.split_at(indices.len().min(missing));
        let mut parts = [&self.parts(row, usize::from(array.depth) + 1), own].concat();
        let complaint = match action {
            Action::Read(_) if own.len() < missing => {
                let (depth, row) = (parts.len() as u8 - 1, self.pack(parts, code.span));
                return self.value(row, Layout::Array(ArrayLayout { depth, ..array }));
            }
            _ if own.len() < missing => {
                Some("a row is written twice: it was made with its array, so this needs another index")
            }
            Action::Write(Write::Define, _) | Action::Update(..) if !rest.is_empty() => {
                Some("this clause has too many indices")
            }
            _ => None,
        };
        if let Some(complaint) = complaint {
            return self.failed(
                Value { expr: code.fail(code.text(complaint), code.bool), layout: Layouts::NEVER },
                action,
            );
        }
        let (index, whole) = (self.pack(parts.split_off(1), code.span), parts.remove(0));
        let read = |this: &mut Self, read, place| Value {
            expr: code.node(Core::Read(read, Box::new(place)), this.type_of(array.element)),
            layout: array.element,
        };
        let effect = match (action.clone(), whole) {
            (_, whole) if !rest.is_empty() => {
                let inner = read(self, Read::Fetch, Place::Element { array: whole, index });
                return self.slot(inner, rest, action, layout);
            }
            (Action::Read(how), whole) => return read(self, how, Place::Element { array: whole, index }),
            (Action::Write(write, value), whole) => {
                let value = self.convert(value, array.element);
                Core::Write(write, Box::new(Place::Element { array: whole, index }), Box::new(value))
            }
            (Action::Update(operator, value), core::Expr { kind: Core::Variable(array), .. }) => {
                let [index, operator, value] = [index, operator, value].map(Box::new);
                Core::Update { array, index, operator, value }
            }
            (Action::Update(..), _) => unreachable!("an accumulator is a variable"),
        };
        self.value(code.node(effect, code.void), Layout::Void)
    }

    /// A write that cannot be done fails the run even if nothing needs it, so there must still be one.
    fn failed(&mut self, error: Value, action: &Action) -> Value {
        let code = self.code;
        if let Action::Read(_) = action {
            return error;
        }
        let ty = self.intern(Type::Array { mutability: Mutability::WriteOnce, rank: 1, element: code.bool });
        let origin = || code.integer(0);
        let bounds = self.pack(vec![origin(), origin()], code.span);
        let place =
            Place::Element { array: code.node(Core::NewArray(Box::new(bounds)), ty), index: origin() };
        let store = self
            .share(code.node(Core::Write(Write::Store, Box::new(place), Box::new(error.expr)), code.void));
        self.value(store, Layout::Void)
    }

    /// The bounds of the first dimension that has no index yet.
    pub(super) fn first_bounds(&mut self, array: Value, checks_row: bool) -> Value {
        let (code, int) = (self.code, self.layouts.intern(Layout::Number(Representation::Int)));
        let layout = self.layouts.intern(Layout::Record(None, vec![int; 2]));
        let pair = self.type_of(layout);
        let expr = self.dispatch(array, layout, &mut |this, plain| {
            let Layout::Array(ArrayLayout { rank, depth, .. }) = this.layouts[plain.layout] else {
                return this.wrong_for(plain, "an array");
            };
            let (row, ty) = (this.share(plain.expr), this.packed_type(vec![pair; rank.into()]));
            let mut indices = this.parts(row, usize::from(depth) + 1);
            let all = code.primitive(core::Primitive::Bounds, [indices.remove(0)], ty);
            let mut all = this.parts(all, rank.into());
            let own = all.swap_remove(depth.into());
            let checks = indices
                .into_iter()
                .zip(all)
                .filter(|_| checks_row)
                .map(|(index, bounds)| this.row_check(index, bounds));
            Value { expr: checks.fold(own, |own, check| code.after(check, own)), layout }
        });
        Value { expr, layout }
    }

    /// Fails unless the index of a row is within the pair of bounds.
    fn row_check(&mut self, index: core::Expr, bounds: core::Expr) -> core::Expr {
        let (code, bounds) = (self.code, self.share(bounds));
        let [lower, upper] = <[_; 2]>::try_from(self.parts(bounds, 2)).expect("it is a pair");
        let side = |comparison, bound: &core::Expr| code.compare(comparison, index.clone(), bound.clone());
        let is_within = code.binary(
            Binary::And,
            side(Comparison::GreaterOrEqual, &lower),
            side(Comparison::LessOrEqual, &upper),
        );
        let parts = [("index ", index), (" is out of bounds (", lower), (",", upper)];
        let message = parts.into_iter().rfold(code.text(")"), |rest, (text, number)| {
            code.joined(code.text(text), code.joined(code.decimal(number), rest))
        });
        code.require(is_within, code.truth(true), message)
    }
}
