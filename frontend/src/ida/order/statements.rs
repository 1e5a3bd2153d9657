//! Passes the tokens through the statements of a block.

use std::collections::BTreeMap;

use idopt_core::*;

use super::effects::Chain;
use super::turns::{self, Turn};
use super::{Threader, Tokens, after};
use crate::builder::{Build, binding, block};

impl Threader {
    /// As [`Self::threaded`].
    pub(super) fn threaded_block(
        &mut self,
        mut statements: Vec<Statement>,
        result: Expr,
        first: Tokens,
    ) -> Expr {
        let (span, value, last) = (result.span, self.temporary(result.ty), statements.len());
        statements.push(binding(value, result));
        let turns = turns::of(&mut statements, &self.footprints());
        let mut ends =
            BTreeMap::from_iter(first.keys().map(|&it| (it, turns::last_of(&turns, it, |_| true))));
        // A call that is the result, and follows all the other I/O, stays a tail call.
        let is_tail = turns.last().is_some_and(|turn| turn.at == last)
            && ends.values().all(|end| *end == [last] || !end.contains(&last));

        let (mut given, mut moved) = (BTreeMap::<usize, Tokens>::new(), Vec::new());
        let join = |given: &BTreeMap<usize, Tokens>, wanted: &BTreeMap<Chain, Vec<usize>>| -> Tokens {
            let token = |(chain, earlier): (&Chain, &Vec<usize>)| {
                let joined = earlier.iter().map(|at| given[at][chain].clone()).reduce(after);
                (*chain, joined.unwrap_or_else(|| first[chain].clone()))
            };
            wanted.iter().map(token).collect()
        };
        let (ordinary, tail) = turns.split_at(turns.len() - usize::from(is_tail));
        for Turn { at, follows } in ordinary {
            let mut tokens = join(&given, follows);
            self.statement(&mut statements[*at], &mut tokens, &mut moved);
            given.insert(*at, tokens);
        }
        tail.iter().for_each(|turn| ends.extend(turn.follows.clone()));
        let (tokens, tail) = (join(&given, &ends), statements.pop_if(|_| is_tail));
        for (_, statement) in statements.iter_mut().enumerate().filter(|(at, _)| !given.contains_key(at)) {
            self.statement(statement, &mut Tokens::new(), &mut moved);
        }
        statements.append(&mut moved);
        let result = match tail {
            Some(Statement::Bind(result)) => self.threaded(result.value, tokens),
            _ => self.pair(self.variable(value, span), tokens),
        };
        block(statements, result)
    }

    /// `beside` takes the statements that do its I/O.
    fn statement(&mut self, statement: &mut Statement, tokens: &mut Tokens, beside: &mut Vec<Statement>) {
        match statement {
            Statement::Bind(binding) => {
                if self.effects.of_binding(binding, &self.tables.types).is_empty() {
                    self.quiet_binding(binding);
                } else {
                    self.step(&mut binding.value, tokens, beside);
                }
            }
            Statement::Sequence(phases) => {
                for phase in phases {
                    let mut moved = Vec::new();
                    phase.iter_mut().for_each(|statement| self.statement(statement, tokens, &mut moved));
                    phase.append(&mut moved);
                }
            }
        }
    }
}
