//! The type rules of arrays, accumulators and selections.

use idopt_core::{Mutability, Span};

use super::{Inference, messages};
use crate::array_name::ArrayName;
use crate::id::context::{Binder, Constraint, Operation, Reach};
use crate::id::syntax::Mark;
use crate::id::tree::{Accumulate, Arrays, Expr, Place, Selector};
use crate::id::types::{Head, Type};

impl Inference<'_, '_> {
    pub(super) fn read(&mut self, place: &mut Place, span: Span) -> Type {
        if place.mark == Mark::Plain {
            return self.place(place, Mutability::Functional, span);
        }
        self.touch(Reach::WORLD);
        self.place(place, Mutability::TakeAndPut, span)
    }

    pub(super) fn write(&mut self, place: &mut Place, value: &mut Expr, span: Span) -> Type {
        self.touch(Reach::WORLD);
        let slot = self.place(place, place.mark.mutability(), span);
        self.check(value, slot);
        Type::VOID
    }

    fn place(&mut self, place: &mut Place, mutability: Mutability, span: Span) -> Type {
        match &mut place.selector {
            Selector::Index(index) => {
                let (array, index, element) =
                    (self.infer(&mut place.object), self.infer(index), self.fresh());
                let ty = self.context.types.function(&[array, index], element);
                let operation = Operation::Subscript(mutability);
                self.try_now(Constraint { operation, ty, origin: span, site: span, depth: 0 });
                element
            }
            Selector::Field(field) => {
                let (object, fields) = self.constructor_type(field.constructor);
                self.check(&mut place.object, object);
                fields[field.position]
            }
        }
    }

    /// The types of the arrays that the name stands for, with new variables for their elements.
    fn new_arrays(
        &mut self,
        ArrayName { count, rank, mutability }: ArrayName,
        bounds: &mut Expr,
    ) -> Vec<Type> {
        if mutability != Mutability::Functional {
            self.touch(Reach::WORLD);
        }
        let (found, expected) = (self.infer(bounds), self.context.types.bounds(rank));
        if self.context.types.unify(found, expected).is_err() {
            self.context.errors.push(messages::wrong_bounds(self.context, found, rank, bounds.span));
        }
        let elements = self.fresh_types(count);
        elements
            .into_iter()
            .map(|element| self.context.types.apply(Head::Array { mutability, rank }, &[element]))
            .collect()
    }

    /// The types of an array's index and element.
    fn index_and_element(&mut self, array: Type) -> (Type, Type) {
        let Some((Head::Array { rank, .. }, &[element])) = self.context.types.view(array) else {
            unreachable!("the construct made an array")
        };
        (self.context.types.index(rank), element)
    }

    pub(super) fn array_literal(
        &mut self,
        name: ArrayName,
        bounds: &mut Expr,
        elements: &mut [Expr],
    ) -> Type {
        let array = self.new_arrays(name, bounds)[0];
        let (_, ty) = self.index_and_element(array);
        elements.iter_mut().for_each(|element| self.check(element, ty));
        array
    }

    pub(super) fn arrays(&mut self, arrays: &mut Arrays, expected: Option<Type>) -> Type {
        let types = self.new_arrays(arrays.name, &mut arrays.bounds);
        arrays.arrays.iter().zip(&types).for_each(|(&array, &ty)| self.bind(array, ty));
        let ty = self.context.types.pack(&types);
        // A recurrence reads the arrays through the name that is bound to them.
        expected.inspect(|&expected| self.anticipate(ty, expected));
        arrays.clauses.iter_mut().for_each(|clause| self.check(clause, Type::VOID));
        ty
    }

    pub(super) fn define(&mut self, arrays: &[Binder], index: &mut Expr, values: &mut Expr) -> Type {
        let (indices, elements): (Vec<Type>, Vec<Type>) =
            arrays.iter().map(|&array| self.index_and_element(self.type_of(array))).unzip();
        self.check(index, indices[0]);
        let elements = self.context.types.pack(&elements);
        self.check(values, elements);
        Type::VOID
    }

    pub(super) fn accumulate(&mut self, accumulate: &mut Accumulate) -> Type {
        accumulate.initial.iter_mut().for_each(|group| _ = self.arrays(group, None));
        let initial = accumulate.initial.iter().flat_map(|group| &group.arrays);
        let arrays: Vec<Type> = initial.map(|&array| self.type_of(array)).collect();
        let mut operators = Vec::new();
        for (&(array, operator), &ty) in accumulate.arrays.iter().zip(&arrays) {
            let ((_, element), value) = (self.index_and_element(ty), self.fresh());
            let function = self.context.types.function(&[element, value], element);
            self.bind(array, ty);
            self.bind(operator, function);
            operators.push(function);
        }
        let operators = self.context.types.pack(&operators);
        self.check(&mut accumulate.operators, operators);
        accumulate.clauses.iter_mut().for_each(|clause| self.check(clause, Type::VOID));
        self.context.types.pack(&arrays)
    }

    pub(super) fn update(
        &mut self,
        arrays: &[(Binder, Binder)],
        indices: &mut Expr,
        values: &mut Expr,
    ) -> Type {
        let (mut index_types, mut value_types) = (Vec::new(), Vec::new());
        for &(array, operator) in arrays {
            index_types.push(self.index_and_element(self.type_of(array)).0);
            value_types.extend(self.context.types.parameter(self.type_of(operator), 1));
        }
        for (expression, types) in [(indices, index_types), (values, value_types)] {
            let expected = self.context.types.pack(&types);
            self.check(expression, expected);
        }
        Type::VOID
    }
}
