//! Recognises a read of an element that its own block stores, as in `= read f a[i]; = write g a[i]`.

use idopt_core::*;

use crate::ida::walk::bindings;

/// Adds the places that a block stores into whenever it runs.
pub fn add_sure_stores(statements: &mut [Statement], result: &mut Expr, places: &mut Vec<Place>) {
    let eager = bindings(statements).into_iter().filter(|it| it.evaluation != Evaluation::Lazy);
    for value in eager.map(|it| &mut it.value).chain([result]) {
        match &mut value.kind {
            ExprKind::Write(_, place, _) => places.push(Place::clone(place)),
            ExprKind::Block(statements, result) => add_sure_stores(statements, result, places),
            _ => {}
        }
    }
}

pub fn is_same_element(first: &Place, second: &Place) -> bool {
    match (first, second) {
        (Place::Element { array, index }, Place::Element { array: other, index: its }) => {
            is_same(array, other) && is_same(index, its)
        }
        _ => false,
    }
}

fn is_same(first: &Expr, second: &Expr) -> bool {
    let are_same = |a: &[Expr], b: &[Expr]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b));
    match (&first.kind, &second.kind) {
        (ExprKind::Variable(a), ExprKind::Variable(b)) => a == b,
        (ExprKind::Literal(a), ExprKind::Literal(b)) => a == b,
        (ExprKind::Tuple(a), ExprKind::Tuple(b)) => are_same(a, b),
        (ExprKind::Read(_, a), ExprKind::Read(_, b)) => is_same_element(a, b),
        (
            ExprKind::Primitive(own @ (Primitive::Unary(_) | Primitive::Binary(_)), a),
            ExprKind::Primitive(its, b),
        ) => own == its && are_same(a, b),
        _ => false,
    }
}
