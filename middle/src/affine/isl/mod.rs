//! A safe face on isl, the integer set library.
//!
//! Every object belongs to its thread's context, and so is neither `Send` nor `Sync`. When isl runs
//! out of its budget it gives a null object. Operations pass that on, so that only the questions
//! at the end of a computation return a [`Result`].

mod ast;

use std::ffi::{CString, c_char, c_int, c_ulong, c_void};

pub use ast::{Expression, Node, Operator};

/// isl ran out of its budget, or gave something that the caller cannot use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooHard;

pub type Result<T> = std::result::Result<T, TooHard>;

type Raw = *mut c_void;

#[link(name = "isl")]
unsafe extern "C" {
    fn isl_ctx_alloc() -> Raw;
    fn isl_ctx_free(context: Raw);
    fn isl_ctx_reset_error(context: Raw);
    fn isl_ctx_reset_operations(context: Raw);
    fn isl_ctx_set_max_operations(context: Raw, operations: c_ulong);
    fn isl_options_set_on_error(context: Raw, action: c_int) -> c_int;
    fn isl_options_set_schedule_serialize_sccs(context: Raw, on: c_int) -> c_int;
    fn isl_options_set_schedule_max_coefficient(context: Raw, limit: c_int) -> c_int;
    fn isl_options_set_ast_build_detect_min_max(context: Raw, on: c_int) -> c_int;
    fn isl_set_dim(set: Raw, kind: c_int) -> c_int;
}

struct Context(Raw);

impl Context {
    fn new() -> Self {
        const CONTINUE_SILENTLY: c_int = 1;
        // SAFETY: the options are set on a context that was just made.
        unsafe {
            let context = isl_ctx_alloc();
            assert!(!context.is_null(), "out of memory");
            isl_options_set_on_error(context, CONTINUE_SILENTLY);
            isl_options_set_schedule_serialize_sccs(context, 1);
            isl_options_set_schedule_max_coefficient(context, 4);
            isl_options_set_ast_build_detect_min_max(context, 1);
            Context(context)
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: no thread-local holds an isl object, so none outlives this. isl itself declines
        // to free a context that a leaked object refers to.
        unsafe { isl_ctx_free(self.0) }
    }
}

fn context() -> Raw {
    thread_local!(static CONTEXT: Context = Context::new());
    CONTEXT.with(|context| context.0)
}

/// Lets isl do this many more of its elementary steps. Unlike a time limit, it gives the same code
/// on every machine.
pub fn grant_budget(operations: u32) {
    // SAFETY: the context is alive.
    unsafe {
        isl_ctx_reset_error(context());
        isl_ctx_reset_operations(context());
        isl_ctx_set_max_operations(context(), operations.into());
    }
}

/// Declares an owner of one reference to an isl object, or of null.
macro_rules! object {
    ($(#[$doc:meta])* $visibility:vis $name:ident: $free:ident $(, $copy:ident)?) => {
        $(#[$doc])*
        $visibility struct $name(Raw);

        impl Drop for $name {
            fn drop(&mut self) {
                unsafe extern "C" {
                    fn $free(object: Raw) -> Raw;
                }
                // SAFETY: this owns one reference, and isl accepts null.
                unsafe { $free(self.0) };
            }
        }

        $(impl Clone for $name {
            fn clone(&self) -> Self {
                unsafe extern "C" {
                    fn $copy(object: Raw) -> Raw;
                }
                // SAFETY: the object is alive, and isl accepts null.
                $name(unsafe { $copy(self.0) })
            }
        })?
    };
}

/// Declares methods for isl functions. Those that `take` consume their arguments, and get copies.
/// Those that `keep` borrow them. Those that `ask` borrow them and give an `isl_bool`.
macro_rules! methods {
    ($owner:ident { $($(#[$doc:meta])* $visibility:vis $method:ident($($argument:ident: $ty:ty),*)
        -> $result:ident = $kind:ident $function:ident;)* }) => {
        impl $owner {
            $($(#[$doc])*
            $visibility fn $method(&self $(, $argument: &$ty)*) -> methods!(@type $kind $result) {
                unsafe extern "C" {
                    fn $function(this: Raw $(, $argument: Raw)*) -> methods!(@raw $kind);
                }
                let is_null = self.0.is_null() $(|| $argument.0.is_null())*;
                // SAFETY: the arguments are live objects of the types in isl's header, and each is
                // passed as that header's ownership annotation asks.
                let raw = (!is_null).then(|| unsafe {
                    $function(methods!(@pass $kind self) $(, methods!(@pass $kind $argument))*)
                });
                methods!(@wrap $kind $result raw)
            })*
        }
    };
    (@type ask $result:ident) => { Result<bool> };
    (@type $kind:ident $result:ident) => { $result };
    (@raw ask) => { c_int };
    (@raw $kind:ident) => { Raw };
    (@pass take $object:ident) => { std::mem::ManuallyDrop::new($object.clone()).0 };
    (@pass $kind:ident $object:ident) => { $object.0 };
    (@wrap ask $result:ident $raw:ident) => { $raw.filter(|&raw| raw >= 0).map(|raw| raw > 0).ok_or(TooHard) };
    (@wrap $kind:ident $result:ident $raw:ident) => { $result($raw.unwrap_or(std::ptr::null_mut())) };
}

macro_rules! parser {
    ($name:ident: $function:ident) => {
        impl $name {
            /// Reads isl's notation.
            pub fn parse(text: &str) -> Self {
                unsafe extern "C" {
                    fn $function(context: Raw, text: *const c_char) -> Raw;
                }
                let text = CString::new(text).unwrap_or_default();
                // SAFETY: the context is alive and the text ends in a null byte.
                $name(unsafe { $function(context(), text.as_ptr()) })
            }
        }
    };
}

use {methods, object};

object!(
    /// A set of values of the parameters.
    pub Set: isl_set_free, isl_set_copy
);
object!(
    /// A set of integer tuples, which may depend on the parameters.
    pub Points: isl_union_set_free, isl_union_set_copy
);
object!(
    /// A relation between integer tuples.
    pub Relation: isl_union_map_free, isl_union_map_copy
);
object!(Schedule: isl_schedule_free);
object!(Constraints: isl_schedule_constraints_free, isl_schedule_constraints_copy);

parser!(Set: isl_set_read_from_str);
parser!(Points: isl_union_set_read_from_str);
parser!(Relation: isl_union_map_read_from_str);

methods!(Set {
    pub union(other: Set) -> Set = take isl_set_union;
    pub intersect(other: Set) -> Set = take isl_set_intersect;
    pub subtract(other: Set) -> Set = take isl_set_subtract;
    /// A simpler set that agrees with this one within `context`.
    pub given(context: Set) -> Set = take isl_set_gist;
    pub is_empty() -> bool = ask isl_set_is_empty;
    pub is_subset(other: Set) -> bool = ask isl_set_is_subset;
    coalesce() -> Set = take isl_set_coalesce;
    compute_divisions() -> Set = take isl_set_compute_divs;
});

methods!(Points {
    pub union(other: Points) -> Points = take isl_union_set_union;
    pub intersect(other: Points) -> Points = take isl_union_set_intersect;
    pub subtract(other: Points) -> Points = take isl_union_set_subtract;
    pub coalesce() -> Points = take isl_union_set_coalesce;
    pub identity() -> Relation = take isl_union_set_identity;
    /// The values of the parameters for which there is a point.
    pub parameters() -> Set = take isl_union_set_params;
    pub is_empty() -> bool = ask isl_union_set_is_empty;
    pairs_with(other: Points) -> Relation = take isl_union_map_from_domain_and_range;
    as_one_set() -> Set = take isl_set_from_union_set;
    constraints() -> Constraints = take isl_schedule_constraints_on_domain;
});

methods!(Relation {
    pub union(other: Relation) -> Relation = take isl_union_map_union;
    pub intersect(other: Relation) -> Relation = take isl_union_map_intersect;
    pub subtract(other: Relation) -> Relation = take isl_union_map_subtract;
    pub intersect_domain(points: Points) -> Relation = take isl_union_map_intersect_domain;
    pub intersect_parameters(parameters: Set) -> Relation = take isl_union_map_intersect_params;
    pub coalesce() -> Relation = take isl_union_map_coalesce;
    pub reverse() -> Relation = take isl_union_map_reverse;
    /// This relation followed by `next`.
    pub then(next: Relation) -> Relation = take isl_union_map_apply_range;
    pub domain() -> Points = take isl_union_map_domain;
    pub range() -> Points = take isl_union_map_range;
    /// The second point of each pair minus the first.
    pub distances() -> Points = take isl_union_map_deltas;
    /// The pairs of a point of this domain and one of the other's, where the first has the
    /// lexicographically greater or equal image.
    pub not_before(other: Relation) -> Relation = take isl_union_map_lex_ge_union_map;
    /// The values of the parameters for which there is a pair.
    pub parameters() -> Set = take isl_union_map_params;
    pub is_empty() -> bool = ask isl_union_map_is_empty;
});

methods!(Schedule {
    times() -> Relation = keep isl_schedule_get_map;
});

methods!(Constraints {
    respecting(dependences: Relation) -> Constraints = take isl_schedule_constraints_set_validity;
    shortening(dependences: Relation) -> Constraints = take isl_schedule_constraints_set_proximity;
    solve() -> Schedule = take isl_schedule_constraints_compute_schedule;
});

impl Set {
    pub fn empty() -> Self {
        Set::parse("{ : false }")
    }

    pub fn everything() -> Self {
        Set::parse("{ : }")
    }

    /// The same set in few pieces, with no quantifier.
    pub fn simplified(&self) -> Self {
        self.compute_divisions().coalesce()
    }
}

impl Points {
    pub fn empty() -> Self {
        Points::parse("{}")
    }

    /// Whether some point is zero before `position` and not there. All must have the same shape.
    pub fn has_first_nonzero_at(&self, position: usize) -> Result<bool> {
        if self.is_empty()? {
            return Ok(false);
        }
        let rank = self.rank()?;
        if position >= rank {
            return Err(TooHard);
        }
        let names: Vec<_> =
            (0..rank).map(|at| if at < position { "0".into() } else { format!("d{at}") }).collect();
        let wanted = Points::parse(&format!("{{ [{}] : d{position} != 0 }}", names.join(", ")));
        Ok(!self.intersect(&wanted).is_empty()?)
    }

    /// Whether two points may lie `width` or more apart along `dimension`. All must have the same shape.
    pub fn spans_more_than(&self, dimension: usize, width: usize) -> Result<bool> {
        let names = (0..self.rank()?).map(|at| format!("d{at}")).collect::<Vec<_>>().join(", ");
        let far = Points::parse(&format!("{{ [{names}] : d{dimension} >= {width} }}"));
        Ok(!self.pairs_with(self).distances().intersect(&far).is_empty()?)
    }

    fn rank(&self) -> Result<usize> {
        const COORDINATES: c_int = 3;
        let points = self.as_one_set();
        // SAFETY: the set is alive, or null, which has -1 dimensions.
        usize::try_from(unsafe { isl_set_dim(points.0, COORDINATES) }).map_err(|_| TooHard)
    }

    /// Asks isl's scheduler to give each point a time that respects `dependences`.
    pub fn search_order(&self, dependences: &Relation) -> Relation {
        let times = self.constraints().respecting(dependences).shortening(dependences).solve().times();
        times.intersect_domain(self)
    }
}

impl Relation {
    pub fn empty() -> Self {
        Relation::parse("{}")
    }
}
