//! The passes, in order, and the runner that checks and shows the module after each.

use idopt_core::{Program, Sources};
use rustc_hash::FxHashSet;

use crate::cleanup::{arguments, dead, hoist, simplify, unchecked};
use crate::ir::{Module, Remark, verify};
use crate::lenient::{
    counting, cycles, defunctionalise, demands, enclose, fuse_arrays, fuse_lists, inline, recurrences, seal,
    sink, specialise, tables, tail_recursion,
};
use crate::lower::{BindingNames, lower};
use crate::{Options, affine, audit, buffers, layout, loops, schedule, share, strict, unroll};

struct Context<'a> {
    options: &'a Options,
    sources: &'a Sources,
    names: BindingNames,
    is_strict: bool,
}

impl Context<'_> {
    fn optimizes(&self) -> bool {
        self.options.level > 0
    }
}

/// A name, the least `-O` level at which the pass runs, and the pass.
type Pass = (&'static str, u8, fn(&mut Module, &Context));

const CLEAN_UP: Pass = ("clean-up", 1, |module, _| clean_up(module));

const SINK: Pass = ("sink", 1, |module, _| sink::sink(module));

const INLINE: Pass = ("inline", 1, |module, _| inline_and_specialise(module));

const WALK_LISTS: Pass = ("walk-lists", 0, |module, _| defunctionalise::walk_lists(module));

const FUSE_ARRAYS: Pass = ("fuse-arrays", 2, |module, _| {
    while fuse_arrays::fuse_arrays(module) {
        clean_up(module);
    }
});

const SHARE_WORK: Pass = ("share-work", 2, |module, _| {
    if share::share_work(module, &Default::default()) {
        clean_up(module);
    }
});

/// What brings a lenient program to the ordered form.
const LENIENT_PASSES: &[Pass] = &[
    // First, since every other pass takes an unused read to do nothing.
    ("mark-demands", 0, |module, context| demands::mark_demands(module, context.optimizes())),
    CLEAN_UP,
    ("expand-recursion", 1, |module, _| inline::expand_recursion(module)),
    INLINE,
    // Sinking brings a recursive call's arguments into its branch, and a loop can then be inlined.
    SINK,
    ("tail-recursion", 1, |module, _| {
        if tail_recursion::loop_tail_recursion(module) {
            clean_up(module);
            inline_and_specialise(module);
        }
    }),
    // What inlining has left of closures becomes calls, which may be inlined in turn.
    ("defunctionalise", 0, |module, context| {
        if defunctionalise::defunctionalise(module, context.optimizes()) && context.optimizes() {
            clean_up(module);
            inline_and_specialise(module);
        }
    }),
    // The passes on loops and fusion then see the fields of records as they see tuples.
    ("unbox-records", 1, |module, _| _ = unbox_records(module)),
    ("count-loops", 1, |module, _| counting::count_loops(module)),
    CLEAN_UP,
    // A fused list may be the generator of one more.
    ("fuse-lists", 2, |module, _| {
        while fuse_lists::fuse_lists(module) {
            clean_up(module);
        }
    }),
    // A table's element may be a subscript of another table.
    ("fold-tables", 2, |module, _| {
        while tables::fold_table_reads(module) || tables::unroll_over_tables(module) {
            clean_up(module);
        }
    }),
    // Clauses that become one read an array once, and it may then be fused.
    SHARE_WORK,
    FUSE_ARRAYS,
    SINK,
    WALK_LISTS,
    // A sealed array whose writers read it is one more recurrence.
    ("seal-arrays", 1, |module, _| seal::seal_arrays(module)),
    ("gather-recurrences", 1, |module, _| recurrences::gather_recurrences(module)),
    CLEAN_UP,
    ("constant-arguments", 2, |module, _| {
        while arguments::propagate_constant_arguments(module) {
            clean_up(module);
        }
    }),
    ("scalarise-arrays", 2, |module, _| scalarise_arrays(module)),
    // Small arrays are objects now. What stays on the heap this time does so for good.
    ("unbox-records", 1, |module, _| {
        let refusals = unbox_records(module);
        module.remarks.extend(refusals);
    }),
    // An array of small arrays may now be several arrays of numbers.
    FUSE_ARRAYS,
    ("break-cycles", 0, |module, _| cycles::break_cycles(module)),
    ("enclose-dataflow", 1, |module, _| enclose::enclose_dataflow(module)),
    ("schedule", 0, |module, context| schedule::schedule(module, context.optimizes(), &context.names)),
];

/// What brings a strict program there.
const STRICT_PASSES: &[Pass] = &[
    ("defunctionalise", 0, |module, context| {
        _ = defunctionalise::defunctionalise(module, context.optimizes())
    }),
    WALK_LISTS,
    ("keep-order", 0, |module, _| strict::keep_order(module)),
    CLEAN_UP,
    INLINE,
];

const ORDERED_PASSES: &[Pass] = &[
    CLEAN_UP,
    ("unroll-by-cost", 1, |module, _| unroll::unroll_by_cost(module)),
    ("hoist", 1, |module, _| hoist::hoist(module)),
    ("whole-indices", 2, |module, _| affine::whole_indices(module)),
    CLEAN_UP,
    SHARE_WORK,
    // Before the proofs, so that the copy for the second try gets none.
    ("restart-earlier", 2, |module, _| buffers::restart_earlier(module)),
    ("prove-nests", 1, |module, context| {
        let versions = affine::prove_nests(module, context.options, context.sources);
        // Arrays that may be unneeded can be made together once they are known not to fail.
        if context.options.level >= 2 {
            share::share_work(module, &versions);
        }
    }),
    CLEAN_UP,
    // A stencil gains more from tiles than from an update in place, so tiling chooses first.
    ("tile-time-steps", 3, |module, context| affine::tile_time_steps(module, context.options)),
    // A strict program updates its arrays itself, and its fills need not write each slot exactly once.
    ("update-parts", 2, |module, context| {
        if !context.is_strict {
            affine::update_parts(module);
        }
    }),
    ("transform-nests", 3, |module, context| affine::transform_nests(module, context.options)),
    CLEAN_UP,
    ("audit-clauses", 1, |module, _| audit::audit_clauses(module)),
    ("tabulate", 2, |module, context| loops::tabulate(module, context.options)),
    ("gather-updates", 2, |module, context| loops::gather_updates(module, context.options)),
    ("block-contractions", 3, |module, context| loops::block_contractions(module, context.options)),
    ("split-windows", 3, |module, _| affine::split_windows(module)),
    CLEAN_UP,
    ("jam-sums", 3, |module, context| loops::jam_sums(module, context.options)),
    ("batch-loops", 3, |module, context| loops::batch_loops(module, context.options)),
    ("privatise-accumulators", 2, |module, context| loops::privatise_accumulators(module, context.options)),
    ("parallelise", 2, |module, context| loops::parallelise(module, context.options)),
    CLEAN_UP,
    ("turn-short-rows", 3, |module, context| loops::turn_short_rows(module, context.options)),
    // After the passes that make arrays, and before remainders become differences, which it cannot bound.
    ("narrow-elements", 0, |module, _| layout::narrow_elements(module)),
    ("split-ranges", 2, |module, _| affine::split_ranges(module)),
    CLEAN_UP,
    ("vectorise", 2, |module, context| loops::vectorise(module, context.options)),
    ("common-neighbours", 3, |module, context| affine::common_neighbours(module, context.options)),
    ("divisibility", 2, |module, _| loops::simplify_divisibility(module)),
    // Pragmas come after the passes that would not recognise an unrolled loop.
    ("unroll", 1, |module, _| unroll::unroll_by_pragma(module)),
    ("drop-checks", 0, |module, context| unchecked::drop_checks(module, context.options)),
    CLEAN_UP,
    // Last, since no other pass knows that a freed array must not be read.
    ("reuse-buffers", 2, |module, _| {
        buffers::reuse_buffers(module);
        clean_up(module);
        clean_up(module);
    }),
    ("update-in-place", 2, |module, _| {
        buffers::update_columns_in_place(module);
        buffers::update_in_place(module);
    }),
    // After the passes that would not see through vectors.
    ("vectorise-stencils", 3, |module, context| loops::vectorise_stencils(module, context.options)),
];

const FIRST: &str = "lower";

/// Compiles a program to the ordered form. `observe` sees the module after each pass, with the
/// pass's name. An error is a fault of the compiler, which the verifier has found.
pub fn compile(
    program: &Program,
    sources: &Sources,
    options: &Options,
    observe: &mut dyn FnMut(&str, &Module),
) -> Result<Module, String> {
    let mut check = |name: &str, module: &Module| {
        observe(name, module);
        if options.verify {
            verify(module).map_err(|fault| format!("the pass {name} broke the program {fault}"))
        } else {
            Ok(())
        }
    };
    let (mut module, names) = lower(program, sources, options);
    check(FIRST, &module)?;
    let context = Context { options, sources, names, is_strict: program.is_strict };
    let opening = if program.is_strict { STRICT_PASSES } else { LENIENT_PASSES };
    for (name, level, pass) in opening.iter().chain(ORDERED_PASSES) {
        if *level <= options.level {
            pass(&mut module, &context);
            check(name, &module)?;
        }
    }
    module.remarks.retain(|remark| !context.sources.is_library(remark.span));
    // Dependence analysis speaks first, and its reason is the more exact.
    let mut sequential = FxHashSet::default();
    module
        .remarks
        .retain(|remark| !remark.text.starts_with("not parallel") || sequential.insert(remark.span));
    module.remarks.sort();
    module.remarks.dedup();
    Ok(module)
}

/// The name of each pass, in the order of their first runs.
pub fn pass_names() -> Vec<&'static str> {
    let mut names = vec![FIRST];
    for (name, ..) in [LENIENT_PASSES, STRICT_PASSES, ORDERED_PASSES].into_iter().flatten() {
        names.extend((!names.contains(name)).then_some(*name));
    }
    names
}

fn clean_up(module: &mut Module) {
    simplify::simplify(module);
    dead::remove_dead_code(module);
}

/// Returns a remark for each record that stays on the heap.
fn unbox_records(module: &mut Module) -> Vec<Remark> {
    let (changed, refusals) = layout::unbox_records(module);
    if changed {
        clean_up(module);
        // Fields that one branch uses were held together by their object.
        sink::sink(module);
    }
    refusals
}

fn scalarise_arrays(module: &mut Module) {
    const ROUNDS: usize = 4;
    let limit = inline::size_limit(module);
    for _ in 0..ROUNDS {
        if !layout::inline_for_shapes(module, limit) {
            break;
        }
        clean_up(module);
    }
    if layout::scalarise_small_arrays(module) {
        clean_up(module);
    }
}

/// Each of the two opens chances for the other.
fn inline_and_specialise(module: &mut Module) {
    const ROUNDS: usize = 6;
    let (limit, mut budget) = (inline::size_limit(module), specialise::Budget::of(module));
    for _ in 0..ROUNDS {
        let inlined = inline::inline(module, limit);
        dead::remove_dead_code(module);
        if specialise::specialise(module, &mut budget) {
            clean_up(module);
        } else if !inlined {
            break;
        }
    }
}
