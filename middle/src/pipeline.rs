//! The passes, in order, and the runner that checks and shows the module after each.

use idopt_core::{Program, Sources};

use crate::cleanup::{dead, hoist, simplify};
use crate::ir::{Module, verify};
use crate::lenient::{cycles, defunctionalise, inline, recurrences, seal, sink, specialise};
use crate::lower::{BindingNames, lower};
use crate::{Options, affine, loops, schedule};

struct Context<'a> {
    options: &'a Options,
    sources: &'a Sources,
    names: BindingNames,
}

/// A name, the least `-O` level at which the pass runs, and the pass.
type Pass = (&'static str, u8, fn(&mut Module, &Context));

const CLEAN_UP: Pass = ("clean-up", 1, |module, _| clean_up(module));

const PASSES: &[Pass] = &[
    // The lenient form.
    CLEAN_UP,
    ("expand-recursion", 1, |module, _| inline::expand_recursion(module)),
    ("inline", 1, |module, _| inline_and_specialise(module)),
    ("sink", 1, |module, _| sink::sink(module)),
    // Alias classes, from here on, need a first-order program.
    ("defunctionalise", 0, |module, _| {
        defunctionalise::defunctionalise(module);
        dead::remove_unreachable(module);
    }),
    // A sealed array whose writers read it is one more recurrence.
    ("seal-arrays", 1, |module, _| seal::seal_arrays(module)),
    ("gather-recurrences", 1, |module, _| recurrences::gather_recurrences(module)),
    CLEAN_UP,
    ("break-cycles", 0, |module, _| cycles::break_cycles(module)),
    ("schedule", 0, |module, context| schedule::schedule(module, context.options, &context.names)),
    // The ordered form.
    CLEAN_UP,
    ("hoist", 1, |module, _| hoist::hoist(module)),
    CLEAN_UP,
    ("prove-nests", 1, |module, context| affine::prove_nests(module, context.options, context.sources)),
    CLEAN_UP,
    ("transform-nests", 3, |module, context| affine::transform_nests(module, context.options)),
    CLEAN_UP,
    ("gather-updates", 2, |module, context| loops::gather_updates(module, context.options)),
    ("block-contractions", 3, |module, context| loops::block_contractions(module, context.options)),
    ("jam-sums", 3, |module, context| loops::jam_sums(module, context.options)),
    ("privatise-accumulators", 2, |module, context| loops::privatise_accumulators(module, context.options)),
    ("parallelise", 2, |module, context| loops::parallelise(module, context.options)),
    CLEAN_UP,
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
    let context = Context { options, sources, names };
    for (name, _, pass) in PASSES.iter().filter(|(_, level, _)| *level <= options.level) {
        pass(&mut module, &context);
        check(name, &module)?;
    }
    module.remarks.retain(|remark| !context.sources.is_library(remark.span));
    module.remarks.sort();
    module.remarks.dedup();
    Ok(module)
}

/// The name of each pass, in the order of their first runs.
pub fn pass_names() -> Vec<&'static str> {
    let mut names = vec![FIRST];
    for (name, ..) in PASSES {
        names.extend((!names.contains(name)).then_some(*name));
    }
    names
}

fn clean_up(module: &mut Module) {
    simplify::simplify(module);
    dead::remove_dead_code(module);
}

/// Each of the two opens chances for the other.
fn inline_and_specialise(module: &mut Module) {
    const ROUNDS: usize = 6;
    for _ in 0..ROUNDS {
        let inlined = inline::inline(module);
        dead::remove_dead_code(module);
        if specialise::specialise(module) {
            clean_up(module);
        } else if !inlined {
            break;
        }
    }
}
