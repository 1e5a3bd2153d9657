//! Appending strict Core, one named operation at a time.
//!
//! Operations on integers and domains that cannot fail are folded, shared, and placed in the
//! outermost block that has their operands. So equal domains tend to have equal atoms, and the
//! algebra of domains stays out of the loops that do not change them.

use std::collections::{BTreeMap, BTreeSet};

use idopt_core::*;
use rustc_hash::FxHashMap;

use super::places::Slot;
use crate::builder::{self, Build, Tables, node};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Int(i64),
    /// The bits.
    Float(u64),
    Bool(bool),
    Variable(Variable),
}

pub const TRUE: Atom = Atom::Bool(true);
pub const FALSE: Atom = Atom::Bool(false);

#[derive(Default)]
pub struct Block {
    statements: Vec<Statement>,
    /// `None` is a selection.
    known: FxHashMap<(Option<Primitive>, Vec<Atom>), Atom>,
}

/// What the code so far does.
#[derive(Clone, Default)]
pub struct Tally {
    /// About how many instructions it takes, index arithmetic aside.
    pub cost: usize,
    pub may_fail: bool,
    /// Output, or a call of unknown code.
    pub has_effects: bool,
    /// The variables whose arrays it reads, each with the points, of which an empty one stands for any.
    pub reads: BTreeMap<Slot, Vec<Vec<Atom>>>,
    /// The variables whose arrays it stores into.
    pub stores: BTreeSet<Slot>,
}

impl Tally {
    pub fn note_reads<'s>(&mut self, variables: impl IntoIterator<Item = &'s Slot>, point: &[Atom]) {
        variables.into_iter().for_each(|&slot| self.reads.entry(slot).or_default().push(point.into()));
    }
}

/// The cost of a call or a loop.
pub const COSTLY: usize = 40;

pub struct Code {
    pub tables: Tables,
    /// The open ones, from the function's inwards.
    pub blocks: Vec<Block>,
    pub span: Span,
    pub tally: Tally,
    /// Nothing leaves the current block, since it seldom runs.
    pub is_cold: bool,
    /// The type of a domain that is not known to be a rectangle.
    pub set_type: TypeId,
    depths: SecondaryMap<Variable, usize>,
    /// The variables that are another plus a constant.
    offsets: FxHashMap<Variable, (Atom, i64)>,
    /// The operands of each minimum and maximum.
    extrema: FxHashMap<(Atom, Binary), [Atom; 2]>,
}

impl Build for Code {
    fn tables(&mut self) -> &mut Tables {
        &mut self.tables
    }

    fn known(&self) -> &Tables {
        &self.tables
    }
}

impl Code {
    pub fn new(span: Span) -> Code {
        let mut tables = Tables::default();
        let set = DataType { name: "domain".into(), style: DataStyle::Algebraic, constructors: Vec::new() };
        let set = tables.types.data.push(set);
        let (set_type, blocks) = (tables.types.intern(Type::Data(set)), vec![Block::default()]);
        let (tally, is_cold, depths, offsets, extrema) = Default::default();
        Code { tables, blocks, span, tally, is_cold, set_type, depths, offsets, extrema }
    }

    pub fn open(&mut self) {
        self.blocks.push(Block::default());
    }

    pub fn close(&mut self) -> Block {
        self.blocks.pop().expect("a block is open")
    }

    /// That of the current block.
    pub fn depth(&self) -> usize {
        self.blocks.len() - 1
    }

    pub fn depth_of(&self, atoms: &[Atom]) -> usize {
        let depth =
            |atom: &Atom| if let Atom::Variable(variable) = atom { self.depths[*variable] } else { 0 };
        atoms.iter().map(depth).max().unwrap_or(0)
    }

    /// A variable that something around the current block binds.
    pub fn fresh(&mut self, ty: TypeId) -> Variable {
        let variable = self.temporary(ty);
        self.depths[variable] = self.depth();
        variable
    }

    pub fn array_type(&mut self, rank: usize, element: TypeId) -> TypeId {
        self.intern(Type::Array { mutability: Mutability::Functional, rank: rank as u8, element })
    }

    pub fn packed_type(&mut self, types: &[TypeId]) -> TypeId {
        match types {
            [] => self.intern(Type::Void),
            [only] => *only,
            _ => self.intern(Type::Tuple(types.into())),
        }
    }

    pub fn type_of(&mut self, atom: Atom) -> TypeId {
        self.atom(atom).ty
    }

    pub fn atom(&mut self, atom: Atom) -> Expr {
        let (literal, ty) = match atom {
            Atom::Variable(variable) => return self.variable(variable, self.span),
            Atom::Int(value) => (Literal::Int(value), Type::Int),
            Atom::Float(bits) => (Literal::Float(f64::from_bits(bits)), Type::Float),
            Atom::Bool(value) => (Literal::Bool(value), Type::Bool),
        };
        node(ExprKind::Literal(literal), self.intern(ty), self.span)
    }

    pub fn atoms(&mut self, atoms: &[Atom]) -> Vec<Expr> {
        atoms.iter().map(|&atom| self.atom(atom)).collect()
    }

    pub fn packed(&mut self, atoms: &[Atom]) -> Expr {
        let values = self.atoms(atoms);
        self.pack(values, self.span)
    }

    pub fn finish(&mut self, block: Block, results: &[Atom]) -> Expr {
        builder::block(block.statements, self.packed(results))
    }

    pub fn bind(&mut self, value: Expr) -> Atom {
        self.bind_at(self.depth(), value)
    }

    fn bind_at(&mut self, depth: usize, value: Expr) -> Atom {
        let variable = self.temporary(value.ty);
        self.depths[variable] = depth;
        self.blocks[depth].statements.push(Statement::Bind(Binding {
            variable,
            value,
            evaluation: Evaluation::Strict,
        }));
        Atom::Variable(variable)
    }

    /// The `count` values that one packs.
    pub fn bind_all(&mut self, packed: Expr, count: usize) -> Vec<Atom> {
        let whole = self.bind(packed);
        self.parts(whole, count)
    }

    pub fn parts(&mut self, whole: Atom, count: usize) -> Vec<Atom> {
        let (Atom::Variable(tuple), 2..) = (whole, count) else { return vec![whole; count] };
        (0..count).map(|position| self.bind(self.component(tuple, position, self.span))).collect()
    }

    pub fn string(&mut self, text: &str) -> Atom {
        let text = self.text(text.into(), self.span);
        self.bind(text)
    }

    /// An operation that stays where it is.
    pub fn emit(&mut self, primitive: Primitive, operands: &[Atom], ty: TypeId) -> Atom {
        let operands = self.atoms(operands);
        self.bind(node(ExprKind::Primitive(primitive, operands), ty, self.span))
    }

    pub fn call(&mut self, call: RuntimeCall, operands: &[Atom], ty: Type) -> Atom {
        self.tally.has_effects |= call.has_effect();
        let ty = self.intern(ty);
        self.emit(Primitive::Runtime(call), operands, ty)
    }

    /// An operation that cannot fail, and depends on nothing but its operands.
    pub fn total(&mut self, primitive: Primitive, operands: &[Atom], ty: TypeId) -> Atom {
        let make =
            |this: &mut Self| node(ExprKind::Primitive(primitive, this.atoms(operands)), ty, this.span);
        self.shared(Some(primitive), operands, make)
    }

    fn shared(
        &mut self,
        operation: Option<Primitive>,
        operands: &[Atom],
        make: impl FnOnce(&mut Self) -> Expr,
    ) -> Atom {
        let (depth, key) = (self.depth_of(operands), (operation, operands.to_vec()));
        if let Some(&known) = self.blocks[depth].known.get(&key) {
            return known;
        }
        let value = make(self);
        if self.is_cold {
            return self.bind(value);
        }
        let atom = self.bind_at(depth, value);
        self.blocks[depth].known.insert(key, atom);
        atom
    }

    /// What `atom` is a constant more than, and that constant.
    pub fn offset(&self, atom: Atom) -> (Atom, i64) {
        let known = if let Atom::Variable(variable) = atom { self.offsets.get(&variable) } else { None };
        known.copied().unwrap_or((atom, 0))
    }

    /// A constant that the length of a range does not exceed. An intersection is as short as its operands.
    pub fn longest(&self, [lower, upper]: [Atom; 2]) -> Option<i64> {
        let limits = |bound: Atom, extremum: Binary| {
            let (mut limits, mut at) = (vec![bound], 0);
            while let Some(&limit) = limits.get(at) {
                for operand in self.extrema.get(&(limit, extremum)).into_iter().flatten() {
                    limits.extend((!limits.contains(operand)).then_some(*operand));
                }
                at += 1;
            }
            let as_sum =
                |limit| if let Atom::Int(at) = limit { (Atom::Int(0), at) } else { self.offset(limit) };
            Vec::from_iter(limits.into_iter().map(as_sum))
        };
        let (lowers, uppers) = (limits(lower, Binary::Max), limits(upper, Binary::Min));
        let pairs = lowers.iter().flat_map(|lower| uppers.iter().map(move |upper| (lower, upper)));
        let spans =
            pairs.filter(|(lower, upper)| lower.0 == upper.0).filter_map(|(a, b)| b.1.checked_sub(a.1));
        // Ends in the wrong order may wrap to a range of any length.
        spans.filter(|&span| span >= 0).min()?.checked_add(1)
    }

    /// On two integers or two booleans.
    pub fn binary(&mut self, binary: Binary, left: Atom, right: Atom) -> Atom {
        use {Atom::*, Binary::*};
        let ty = self.type_of(left);
        match (binary, left, right) {
            (Add, Int(a), Int(b)) => Int(a.wrapping_add(b)),
            (Multiply, Int(a), Int(b)) => Int(a.wrapping_mul(b)),
            (Min, Int(a), Int(b)) => Int(a.min(b)),
            (Max, Int(a), Int(b)) => Int(a.max(b)),
            (Subtract, _, Int(amount)) => self.binary(Add, left, Int(amount.wrapping_neg())),
            (Add | Multiply, Int(_), _) | (And | Or, Bool(_), Variable(_)) => {
                self.binary(binary, right, left)
            }
            (Multiply, _, Int(1)) | (And, _, Bool(true)) | (Or, _, Bool(false)) => left,
            (And | Or, _, Bool(_)) => right,
            (Min | Max | And | Or, ..) if left == right => left,
            (Add, _, Int(amount)) => {
                let (base, earlier) = self.offset(left);
                let amount = amount.wrapping_add(earlier);
                let sum = if amount == 0 {
                    base
                } else {
                    self.total(Primitive::Binary(Add), &[base, Int(amount)], ty)
                };
                if let (Variable(sum), true) = (sum, amount != 0) {
                    self.offsets.insert(sum, (base, amount));
                }
                sum
            }
            (Min | Max, ..) => {
                let extremum = self.total(Primitive::Binary(binary), &[left, right], ty);
                self.extrema.insert((extremum, binary), [left, right]);
                extremum
            }
            _ => self.total(Primitive::Binary(binary), &[left, right], ty),
        }
    }

    pub fn add(&mut self, left: Atom, amount: i64) -> Atom {
        self.binary(Binary::Add, left, Atom::Int(amount))
    }

    /// Of two integers.
    pub fn compare(&mut self, comparison: Comparison, left: Atom, right: Atom) -> Atom {
        let order = match (left, right) {
            (Atom::Int(a), Atom::Int(b)) => a.cmp(&b),
            _ if left == right => std::cmp::Ordering::Equal,
            _ => {
                let ty = self.intern(Type::Bool);
                return self.total(Primitive::Compare(comparison), &[left, right], ty);
            }
        };
        Atom::Bool(match comparison {
            Comparison::Equal => order.is_eq(),
            Comparison::NotEqual => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::LessOrEqual => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::GreaterOrEqual => order.is_ge(),
        })
    }

    /// Whether each pair compares so.
    pub fn all(&mut self, comparison: Comparison, pairs: impl IntoIterator<Item = [Atom; 2]>) -> Atom {
        pairs.into_iter().fold(TRUE, |so_far, [left, right]| {
            let holds = self.compare(comparison, left, right);
            self.binary(Binary::And, so_far, holds)
        })
    }

    pub fn not(&mut self, flag: Atom) -> Atom {
        let ty = self.intern(Type::Bool);
        if let Atom::Bool(value) = flag {
            Atom::Bool(!value)
        } else {
            self.total(Primitive::Unary(Unary::Not), &[flag], ty)
        }
    }

    pub fn divide(&mut self, division: Division, left: Atom, right: Atom) -> Atom {
        let ty = self.intern(Type::Int);
        match (left, right) {
            (Atom::Int(a), Atom::Int(b @ 1..)) => Atom::Int(match division {
                Division::TruncatedQuotient => a / b,
                Division::TruncatedRemainder => a % b,
                Division::FlooredQuotient => a.div_euclid(b),
                Division::FlooredRemainder => a.rem_euclid(b),
            }),
            (_, Atom::Int(1))
                if matches!(division, Division::TruncatedQuotient | Division::FlooredQuotient) =>
            {
                left
            }
            (_, Atom::Int(1..)) => self.total(Primitive::Divide(division), &[left, right], ty),
            _ => {
                self.tally.may_fail = true;
                self.emit(Primitive::Divide(division), &[left, right], ty)
            }
        }
    }

    pub fn select(&mut self, condition: Atom, then: Atom, otherwise: Atom) -> Atom {
        match (condition, then, otherwise) {
            (Atom::Bool(holds), ..) => {
                if holds {
                    then
                } else {
                    otherwise
                }
            }
            _ if then == otherwise => then,
            _ => self.shared(None, &[condition, then, otherwise], |this| {
                builder::conditional(this.atom(condition), this.atom(then), this.atom(otherwise), this.span)
            }),
        }
    }

    /// A conditional of two closed blocks, each with its results.
    pub fn branch(&mut self, condition: Atom, blocks: [Block; 2], results: [Vec<Atom>; 2]) -> Vec<Atom> {
        let pairs = Vec::from_iter(results[0].iter().copied().zip(results[1].iter().copied()));
        let is_settled =
            |&(then, otherwise): &(Atom, Atom)| then == otherwise || (then, otherwise) == (TRUE, FALSE);
        let (then, otherwise): (Vec<_>, Vec<_>) =
            pairs.iter().copied().filter(|pair| !is_settled(pair)).unzip();
        let mut chosen = Vec::new().into_iter();
        if !then.is_empty() || blocks.iter().any(|block| !block.statements.is_empty()) {
            let [first, second] = blocks;
            let whole = builder::conditional(
                self.atom(condition),
                self.finish(first, &then),
                self.finish(second, &otherwise),
                self.span,
            );
            chosen = self.bind_all(whole, then.len()).into_iter();
        }
        let result = |pair @ &(then, otherwise): &(Atom, Atom)| match is_settled(pair) {
            true => {
                if then == otherwise {
                    then
                } else {
                    condition
                }
            }
            false => chosen.next().expect("the conditional yields it"),
        };
        pairs.iter().map(result).collect()
    }

    pub fn fail_with(&mut self, message: Atom) {
        self.tally.may_fail = true;
        let failure = node(ExprKind::Fail(self.atom(message).into()), self.intern(Type::Void), self.span);
        self.bind(failure);
    }
}
