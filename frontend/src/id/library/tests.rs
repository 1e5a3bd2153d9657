//! A program checks only what it uses of the library, so these check all of it.

use idopt_core::Sources;

use super::*;

fn check(context: &mut Context, key: &str) {
    match lookup(context, key) {
        Some(Value::Variable(binder)) if context.library.defines(binder) => _ = value(context, binder),
        found => assert!(found.is_some(), "`{key}` is missing"),
    }
    assert!(context.errors.is_empty(), "{}", crate::render(&context.errors, context.sources, false));
}

fn declared(context: &Context) -> Vec<Rc<str>> {
    context.library.declarations.keys().cloned().collect()
}

#[test]
fn every_definition_has_its_declared_type() {
    let mut sources = Sources::default();
    let mut context = Context::new(&mut sources);
    assert!(context.library.definitions.keys().all(|key| context.library.declarations.contains_key(key)));
    declared(&context).iter().for_each(|key| check(&mut context, key));
}

#[test]
fn every_family_has_its_declared_type() {
    const MEMBERS: &str = "zipN unzipN make_N_ND_arrays fill~N_ND_I_arrays fill~N_ND_arrays ND_I_array ND_M_array \
        mk_ND_M_array bounds~ND_array bounds~ND_I_array bounds~ND_M_array select~ND_array select~ND_I_array \
        take~ND_M_array eq~ND_array map~ND_array fold~ND_array foldl~ND_array foldr~ND_array map_foldl~ND_array \
        map_foldr~ND_array ~clear~ND_I_array ~clear~ND_M_array ~copy~ND_I_array ~copy~ND_M_array";
    let mut sources = Sources::default();
    let mut context = Context::new(&mut sources);
    for number in ["1", "2", "3", "11"] {
        MEMBERS.split(' ').for_each(|name| check(&mut context, &name.replace('N', number).to_lowercase()));
    }
    family::COMMON_MEMBERS.iter().for_each(|name| check(&mut context, &name.to_lowercase()));
    for key in ["zip0", "zip65", "make_i_array", "map~2_arrays", "take~array", "mk_i_array", "make_33d_array"]
    {
        assert!(lookup(&mut context, key).is_none(), "`{key}` exists");
    }
}

#[test]
fn every_public_name_is_documented() {
    let page = include_str!("../../../../docs/library.md").to_lowercase();
    let words: Vec<&str> =
        page.split(|letter: char| !letter.is_alphanumeric() && !"_?".contains(letter)).collect();
    let mut sources = Sources::default();
    for key in declared(&Context::new(&mut sources)).iter().filter(|key| !is_private(key)) {
        assert!(key.split('~').all(|part| words.contains(&part)), "`{key}` is not in docs/library.md");
    }
}
