//! Builds the loops that run statements in a given order.

use idopt_core::Span;
use rustc_hash::FxHashSet;

use super::dependences::Dependence;
use super::emit::Names;
use super::isl::{Expression, Node, Operator, Relation, Result, Set, TooHard};
use super::jam::Jam;
use super::model::Symbols;
use super::statements::Statement;
use crate::ir::*;
use crate::loops::emit::Emit;

/// An order for some of a nest's statements.
pub struct Plan<'a> {
    pub statements: &'a [Statement],
    /// The time of each instance that is to run.
    pub times: Relation,
    pub dependences: &'a [Dependence],
    /// Instances whose times differ within this many coordinates store to different slots.
    pub slot_depth: usize,
    pub jam: Option<Jam>,
}

impl Plan<'_> {
    pub fn emit(&self, builder: &mut Builder, symbols: &Symbols) -> Result<()> {
        self.node(builder, &self.times.loops(&Set::everything())?, &mut Names::new(symbols))
    }

    fn node(&self, builder: &mut Builder, node: &Node, names: &mut Names) -> Result<()> {
        match node {
            Node::Block(nodes) => nodes.iter().try_for_each(|node| self.node(builder, node, names))?,
            Node::If { condition, then, otherwise } => {
                let condition = names.condition(builder, condition)?;
                let arms = vec![
                    self.region(builder, None, then, names)?,
                    self.region(builder, None, otherwise, names)?,
                ];
                builder.define(&[], Op::If, &[condition], arms);
            }
            Node::For { iterator, first, condition, step, body } => {
                let &Expression::Int(step @ 1..) = step else { return Err(TooHard) };
                let operands = [
                    names.integer(builder, first)?,
                    last(builder, iterator, condition, names)?,
                    builder.int(0),
                ];
                let magnitude = names.magnitude(first).max(names.magnitude(condition));
                let depth = iterator[1..].parse().map_err(|_| TooHard)?;
                let inside = numbers(body);
                let info =
                    LoopInfo { independent: self.is_independent(&inside, depth)?, ..LoopInfo::default() };
                let region = self.region(builder, Some((iterator, magnitude)), body, names)?;
                let span = self.span_of(&inside, names.iterators.len()).unwrap_or(builder.span);
                let (op, operands) = (Op::For { step, info }, operands.to_vec());
                let looping = Instruction { op, operands, regions: vec![region], results: Vec::new(), span };
                let holds_columns =
                    matches!(&**body, Node::For { iterator, .. } if *iterator == format!("c{}", depth + 1));
                let jam = self.jam.filter(|jam| jam.depth == depth && holds_columns);
                let outer = std::mem::replace(&mut builder.span, span);
                if jam.and_then(|jam| jam.emit(builder, &looping)).is_none() {
                    builder.instructions.push(looping);
                }
                builder.span = outer;
            }
            Node::Statement { name, arguments } => {
                let indices: Result<Vec<_>> = arguments.iter().map(|it| names.integer(builder, it)).collect();
                builder.splice_copy(&self.statements[number(name)].body, &indices?);
            }
        }
        Ok(())
    }

    fn region(
        &self,
        builder: &mut Builder,
        iterator: Option<(&String, i128)>,
        node: &Node,
        names: &mut Names,
    ) -> Result<Region> {
        let mut outcome = Ok(());
        let region =
            builder.region(Vec::from_iter(iterator.map(|_| Type::Int)).as_slice(), |builder, index| {
                names
                    .iterators
                    .extend(iterator.map(|(name, magnitude)| (name.clone(), (index[0], magnitude))));
                outcome = self.node(builder, node, names);
                names.iterators.retain(|name, _| iterator.is_none_or(|own| own.0 != name));
                Vec::new()
            });
        outcome.map(|()| region)
    }

    fn is_independent(&self, inside: &FxHashSet<usize>, depth: usize) -> Result<bool> {
        if depth >= self.slot_depth {
            return Ok(false);
        }
        for it in
            self.dependences.iter().filter(|it| inside.contains(&it.source) && inside.contains(&it.target))
        {
            let distances = self.times.reverse().then(&it.pairs).then(&self.times).distances();
            if distances.has_first_nonzero_at(depth)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The source loop that a new one is reported as.
    fn span_of(&self, inside: &FxHashSet<usize>, nesting: usize) -> Option<Span> {
        let deepest = inside.iter().map(|&at| &self.statements[at].path).max_by_key(|path| path.depth())?;
        deepest.loops().take(nesting + 1).last().map(|it| it.span)
    }
}

/// The last value of an iterator that goes on while `condition` holds.
fn last(builder: &mut Builder, iterator: &str, condition: &Expression, names: &mut Names) -> Result<Value> {
    let Expression::Apply(operator, sides) = condition else { return Err(TooHard) };
    match (operator, &sides[..]) {
        (Operator::LessOrEqual, [Expression::Name(name), bound]) if name == iterator => {
            names.integer(builder, bound)
        }
        (Operator::Less, [Expression::Name(name), bound]) if name == iterator => {
            let bound = names.integer(builder, bound)?;
            Ok(builder.subtract(bound, 1))
        }
        _ => Err(TooHard),
    }
}

fn number(name: &str) -> usize {
    name[1..].parse().expect("statements are named by their numbers")
}

/// The statements under a node.
fn numbers(node: &Node) -> FxHashSet<usize> {
    match node {
        Node::Block(nodes) => nodes.iter().flat_map(numbers).collect(),
        Node::For { body, .. } => numbers(body),
        Node::If { then, otherwise, .. } => &numbers(then) | &numbers(otherwise),
        Node::Statement { name, .. } => FxHashSet::from_iter([number(name)]),
    }
}
