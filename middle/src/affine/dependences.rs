//! Which instances of statements need which others, and how far apart they are.
//!
//! A slot is written once, so the only dependence is from its store to its loads.

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

use super::isl::{Points, Relation, Result, Set};
use super::model::{Access, Kind, Linear, Order, Symbols, listed};
use super::statements::Statement;
use crate::ir::Value;

/// From instances of one statement to the instances of another that read what they store.
#[derive(Clone)]
pub struct Dependence {
    pub source: usize,
    pub target: usize,
    pub pairs: Relation,
}

/// The dependences through `arrays` for parameters in `context`, apart from those within one instance.
pub fn dependences_of(
    statements: &[Statement],
    arrays: &[Value],
    context: &Set,
    symbols: &mut Symbols,
) -> Result<Vec<Dependence>> {
    let mut touched = |statement: &Statement, array, kind| {
        let accesses = statement.nest.accesses_to(array, kind);
        accesses.map(|it| symbols.map(&statement.tuple, &it.path, &it.index)).reduce(|a, b| a.union(&b))
    };
    let mut dependences = Vec::new();
    for &array in arrays {
        let mut each = |kind| {
            let all = statements.iter().enumerate();
            all.filter_map(|(at, it)| Some((at, touched(it, array, kind)?))).collect::<Vec<_>>()
        };
        let (stores, loads) = (each(Kind::Store), each(Kind::Load));
        for (source, stored) in &stores {
            for (target, loaded) in &loads {
                let mut pairs = stored.then(&loaded.reverse()).intersect_parameters(context);
                if source == target {
                    pairs = pairs.subtract(&stored.domain().identity());
                }
                if !pairs.is_empty()? {
                    dependences.push(Dependence {
                        source: *source,
                        target: *target,
                        pairs: pairs.coalesce(),
                    });
                }
            }
        }
    }
    Ok(dependences)
}

/// The parameters for which a load needs a store, by how the two lie in the loops around both.
pub struct Flow<'a> {
    pub store: &'a Access,
    pub load: &'a Access,
    /// For each shared loop, when the store is in an earlier iteration, and when in a later one.
    pub carried: Vec<[Set; 2]>,
    /// When they are in one iteration of all the shared loops.
    pub together: Set,
}

/// Each pair of a store and a load among `accesses` that may meet.
pub fn flows<'a>(accesses: &[&'a Access], symbols: &mut Symbols) -> Result<Vec<Flow<'a>>> {
    let mut each = |kind| {
        let of_kind = accesses.iter().filter(|access| access.kind == kind);
        of_kind.map(|&access| (access, symbols.slots(access))).collect::<Vec<_>>()
    };
    let (stores, loads) = (each(Kind::Store), each(Kind::Load));
    let mut flows = Vec::new();
    for &(store, ref stored) in &stores {
        for &(load, ref loaded) in loads.iter().filter(|(load, _)| load.array == store.array) {
            let pairs = stored.then(&loaded.reverse());
            if !pairs.is_empty()? {
                let order = Order::between(&store.path, &load.path);
                let when = |some: Relation| pairs.intersect(&some).parameters();
                let carried =
                    (0..order.shared.len()).map(|at| [order.forwards(at), order.backwards(at)].map(when));
                flows.push(Flow {
                    store,
                    load,
                    carried: carried.collect(),
                    together: when(order.together()),
                });
            }
        }
    }
    Ok(flows)
}

/// A set of differences between the coordinates of a load's instance and those of its store's.
#[derive(Clone)]
pub struct Distances {
    points: Points,
    rank: usize,
}

impl Distances {
    /// `places` gives each instance `rank` coordinates.
    pub fn of<'a>(
        dependences: impl IntoIterator<Item = &'a Dependence>,
        places: &Relation,
        rank: usize,
    ) -> Self {
        let each =
            dependences.into_iter().map(|it| places.reverse().then(&it.pairs).then(places).distances());
        Distances { points: each.fold(Points::empty(), |all, more| all.union(&more)).coalesce(), rank }
    }

    /// Those that satisfy a condition on `d0`, `d1` and so on, in isl's notation.
    pub fn such_that(&self, condition: &str) -> Self {
        let names = listed((0..self.rank).map(|at| format!("d{at}")));
        let points = self.points.intersect(&Points::parse(&format!("{{ [{names}] : {condition} }}")));
        Distances { points, rank: self.rank }
    }

    pub fn is_empty(&self) -> Result<bool> {
        self.points.is_empty()
    }

    pub fn never(&self, condition: &str) -> Result<bool> {
        self.such_that(condition).is_empty()
    }
}

/// From each instance of the statements to the coordinates that `place` gives it.
pub fn places<'a>(
    statements: impl IntoIterator<Item = (&'a Statement, Vec<Linear>)>,
    symbols: &mut Symbols,
) -> Relation {
    let each = statements.into_iter().map(|(it, place)| symbols.map(&it.tuple, &it.path, &place));
    each.fold(Relation::empty(), |all, more| all.union(&more))
}

/// One dimension of an array, and the direction in which to go along it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Axis {
    pub dimension: usize,
    pub sign: i128,
}

/// An order of the slots, as near to row-major as may be, in which no distance points backwards.
pub fn sweep(distances: &Distances) -> Result<Option<Vec<Axis>>> {
    let (mut left, mut axes) = (distances.clone(), Vec::<Axis>::new());
    'search: while axes.len() < distances.rank {
        for dimension in (0..distances.rank).filter(|&at| axes.iter().all(|axis| axis.dimension != at)) {
            for sign in [1, -1] {
                if left.never(&format!("{sign}d{dimension} < 0"))? {
                    left = left.such_that(&format!("d{dimension} = 0"));
                    axes.push(Axis { dimension, sign });
                    continue 'search;
                }
            }
        }
        return Ok(None);
    }
    Ok(Some(axes))
}

/// The coordinates of a slot along `axes`.
pub fn along(axes: &[Axis], slot: &[Linear]) -> Vec<Linear> {
    axes.iter().map(|axis| slot[axis.dimension].clone() * axis.sign).collect()
}

/// Whether `times` puts each store strictly before the loads that need it.
pub fn respects<'a>(times: &Relation, dependences: impl IntoIterator<Item = &'a Dependence>) -> Result<bool> {
    let too_late = times.not_before(times);
    for dependence in dependences {
        if !dependence.pairs.intersect(&too_late).is_empty()? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The groups of statements that need each other, each after those that it needs.
pub fn cycles(count: usize, dependences: &[Dependence]) -> Vec<Vec<usize>> {
    let mut graph = DiGraphMap::<usize, ()>::from_edges(dependences.iter().map(|it| (it.source, it.target)));
    (0..count).for_each(|statement| _ = graph.add_node(statement));
    let mut groups = tarjan_scc(&graph);
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.reverse();
    groups
}

/// The dependences between members of a group.
pub fn among<'a>(dependences: &'a [Dependence], group: &[usize]) -> Vec<&'a Dependence> {
    dependences.iter().filter(|it| group.contains(&it.source) && group.contains(&it.target)).collect()
}
