//! The families of names for arrays: `matrix`, `3D_I_array`, `2_vectors`, `2_3D_M_arrays`.

use idopt_core::Mutability;

use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ArrayName {
    /// How many arrays the name stands for.
    pub count: usize,
    pub rank: usize,
    pub mutability: Mutability,
}

impl ArrayName {
    /// Reads a lower-case name. Numbers beyond the limits are kept, for the caller to refuse.
    pub fn parse(name: &str) -> Option<Self> {
        let (count, rest) = numbered(name, "_");
        let (rank, rest) = numbered(rest, "d_");
        let (mutability, noun) = match rest.split_once('_') {
            Some(("i", noun)) => (Mutability::WriteOnce, noun),
            Some(("m", noun)) => (Mutability::TakeAndPut, noun),
            _ => (Mutability::Functional, rest),
        };
        let rank = match (count, rank, noun) {
            (None, _, "array") | (Some(_), _, "arrays") => rank.unwrap_or(1),
            (None, None, "vector") | (Some(_), None, "vectors") => 1,
            (None, None, "matrix") | (Some(_), None, "matrices") => 2,
            _ => return None,
        };
        Some(Self { count: count.unwrap_or(1), rank, mutability })
    }

    pub fn is_within_limits(self) -> bool {
        self.rank <= limits::RANK && self.count <= limits::FAMILY_WIDTH
    }

    /// The name of one such array's type.
    pub fn type_name(self) -> String {
        match self.rank {
            1 => format!("{}array", self.letter()),
            2 => format!("{}matrix", self.letter()),
            rank => format!("{rank}D_{}array", self.letter()),
        }
    }

    /// The one spelling that all synonyms share.
    pub fn spelling(self) -> String {
        match self.count {
            1 => self.type_name(),
            count => format!("{count}_{}D_{}arrays", self.rank, self.letter()),
        }
    }

    fn letter(self) -> &'static str {
        match self.mutability {
            Mutability::Functional => "",
            Mutability::WriteOnce => "I_",
            Mutability::TakeAndPut => "M_",
        }
    }
}

/// Splits off a positive number followed by `suffix`, if the name starts with one.
fn numbered<'a>(name: &'a str, suffix: &str) -> (Option<usize>, &'a str) {
    let (digits, rest) = name.split_at(name.bytes().take_while(u8::is_ascii_digit).count());
    match (digits.parse(), rest.strip_prefix(suffix)) {
        (Ok(number @ 1..), Some(rest)) => (Some(number), rest),
        _ => (None, name),
    }
}
