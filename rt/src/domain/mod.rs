//! Domains: finite sets of points with integer coordinates. They never change once they are made.

mod axis;
mod set;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use self::axis::Axis;
use self::set::Set;
use crate::abi::{DomainCall, SiteId};
use crate::array::Array;
use crate::failure::fail;
use crate::memory;
use crate::text::Text;
use crate::worker::worker;

/// No coordinate is further from 0, so that sums and differences of a few cannot overflow.
const FARTHEST: i64 = 1 << 60;

/// # Safety
/// `words` has `count` words, which are what the call takes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_domain(
    call: DomainCall,
    words: *const i64,
    count: usize,
    site: SiteId,
) -> i64 {
    use DomainCall::*;
    // SAFETY: as the caller promises, here and in the two closures.
    let words = unsafe { std::slice::from_raw_parts(words, count) };
    let domain = |at: usize| unsafe { &*(words[at] as *const Set) };
    let array = |word: &i64| unsafe { Array::from_bits(*word as u64) };
    let axis = || domain(0).axes[words[1] as usize * domain(0).rank + words[2] as usize];
    let rest = &words[1..];
    match call {
        Size => return domain(0).size,
        Lower => return domain(0).bounds(words[1] as usize)[0],
        Upper => return domain(0).bounds(words[1] as usize)[1],
        IsCompact => return domain(0).starts.is_empty().into(),
        Position => return domain(0).position(rest).unwrap_or(0),
        Boxes => return domain(0).blocks().len() as i64,
        First => return axis().first,
        Last => return axis().last,
        Stride => return axis().stride,
        Contains => return domain(0).contains(rest).into(),
        _ => worker().stack.require_room(),
    }
    let made = match call {
        Includes => return domain(0).includes(domain(1)).into(),
        Show => return Text::from(&*format!("{:.*}", words[1] as usize, domain(0))).bits() as i64,
        Sorted => Some(domain(0).sorted()),
        New => rectangle(words),
        Union => Some(domain(0).union(domain(1))),
        Intersect => Some(domain(0).intersect(domain(1))),
        Subtract => Some(domain(0).subtract(domain(1))),
        Product => Some(domain(0).product(domain(1))),
        Arrange => Some(domain(0).arrange(&Vec::from_iter(rest.iter().map(|&axis| axis as usize)))),
        Select => Some(select(domain(0), array(&words[1]))),
        Image => image(domain(0), &Vec::from_iter(rest.iter().map(array))),
        _ => transform(call, domain(0), rest),
    };
    let Some(Set { rank, size, axes, hulls, starts }) = made else {
        fail(site, || "the coordinates of a domain that is not a rectangle must lie within ±2^60".into())
    };
    let (axes, hulls, starts) = (collected(&axes), collected(&hulls), collected(&starts));
    std::ptr::from_ref(memory::new(Set { rank, size, axes, hulls, starts })) as i64
}

fn collected<T: Copy>(items: &[T]) -> Cow<'static, [T]> {
    Cow::Borrowed(memory::new_slice(items.len(), |at| items[at]))
}

fn is_near(coordinate: i64) -> bool {
    (-FARTHEST..=FARTHEST).contains(&coordinate)
}

fn rectangle(bounds: &[i64]) -> Option<Set> {
    let rank = bounds.len() / 2;
    if bounds.chunks(2).any(|pair| pair[0] > pair[1]) {
        return Some(Set::of_disjoint(rank, Vec::new()));
    }
    let axes = || bounds.chunks(2).filter_map(|pair| Axis::new(pair[0], pair[1], 1)).collect();
    bounds.iter().copied().all(is_near).then(|| Set::of_disjoint(rank, vec![axes()]))
}

/// The calls that take an amount for each axis.
fn transform(call: DomainCall, domain: &Set, amounts: &[i64]) -> Option<Set> {
    use DomainCall::*;
    let factor = |number: usize| amounts[number].max(1);
    let farthest = |number: usize, bound: i64| match call {
        Shift => bound.checked_add(amounts[number]),
        Inject | Expand => (bound.abs() + 1).checked_mul(factor(number)),
        _ => Some(factor(number).max(bound.abs() + 1)),
    };
    let fits =
        |number| domain.bounds(number).iter().all(|&bound| farthest(number, bound).is_some_and(is_near));
    (0..domain.rank).all(fits).then(|| {
        domain.map_axes(matches!(call, Project | Accrete), |number, axis| match call {
            Shift => vec![axis.shift(amounts[number])],
            Inject => vec![axis.multiply(factor(number))],
            Project => axis.divide(factor(number)),
            Sample => Vec::from_iter(axis.divide_exactly(factor(number))),
            Expand => axis.multiply(factor(number)).thicken(factor(number)),
            _ => axis.shift(-factor(number)).thicken(2 * factor(number) + 1),
        })
    })
}

fn element(domain: &Set, array: &Array, point: &[i64]) -> i64 {
    if !domain.starts.is_empty() {
        return array.get(domain.position(point).unwrap_or(0) as usize) as i64;
    }
    let within = array.dimensions().iter().zip(point);
    let offset = within.fold(0, |offset, (axis, at)| offset * axis.extent + (at - axis.lower) as usize);
    array.get(offset) as i64
}

fn select(domain: &Set, flags: &Array) -> Set {
    Set::of_points(domain.rank, |add| {
        domain.for_each_point(&mut |point| {
            if element(domain, flags, point) != 0 {
                add(point);
            }
        });
    })
}

fn image(domain: &Set, coordinates: &[&Array]) -> Option<Set> {
    let mut all = Vec::new();
    domain.for_each_point(&mut |point| {
        all.extend(coordinates.iter().map(|array| element(domain, array, point)))
    });
    let mut points = Vec::from_iter(all.chunks(coordinates.len()));
    points.sort_unstable();
    points.dedup();
    let gather = || Set::of_points(coordinates.len(), |add| points.into_iter().for_each(add));
    all.iter().copied().all(is_near).then(gather)
}
