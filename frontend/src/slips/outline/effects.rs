//! Which parts of an outline may do more than compute a value. Names are compared without regard to
//! their scopes, and in doubt a part may.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Dialect, Node, Role, Statement};

pub struct Effects {
    in_library: fn(&str) -> bool,
    /// The names that something other than a function's definition binds. A call of one may do anything.
    variables: FxHashSet<Rc<str>>,
    functions: FxHashMap<Rc<str>, bool>,
}

impl Effects {
    pub fn of(statements: &[Statement], query: &Node, dialect: &Dialect) -> Effects {
        let (variables, functions) = Default::default();
        let mut effects = Effects { in_library: dialect.has_effects, variables, functions };
        let mut definitions = Vec::new();
        effects.note_names(statements, &mut definitions);
        statements
            .iter()
            .map(|it| &it.value)
            .chain([query])
            .for_each(|it| effects.survey(it, &mut definitions));
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for definition in &definitions {
                let key = &definition.names[0].key;
                if !effects.functions[key] && effects.of_node(&definition.value) {
                    effects.functions.insert(key.clone(), true);
                    has_grown = true;
                }
            }
        }
        effects
    }

    fn survey<'n, 's>(&mut self, node: &'n Node<'s>, definitions: &mut Vec<&'n Statement<'s>>) {
        match node {
            Node::Scope(names, _) => self.variables.extend(names.iter().map(|name| name.key.clone())),
            Node::Block(statements, _) => self.note_names(statements, definitions),
            Node::Loop(each) => {
                self.variables.extend(each.indices.iter().map(|name| name.key.clone()));
                self.note_names(&each.body, definitions);
            }
            _ => {}
        }
        node.parts().into_iter().for_each(|part| self.survey(part, definitions));
    }

    fn note_names<'n, 's>(
        &mut self,
        statements: &'n [Statement<'s>],
        definitions: &mut Vec<&'n Statement<'s>>,
    ) {
        for statement in statements {
            let keys = statement.names.iter().map(|name| name.key.clone());
            if statement.role == Role::Function {
                self.functions.extend(keys.map(|key| (key, false)));
                definitions.push(statement);
            } else {
                self.variables.extend(keys);
            }
        }
    }

    /// A call's effects are charged to the mention of the function, which covers one that is passed on.
    pub fn of_node(&self, node: &Node) -> bool {
        let own = match node {
            Node::Store(_) => true,
            Node::Use(name) => self.functions.get(&name.key) == Some(&true) || (self.in_library)(&name.key),
            Node::Call(parts) => !matches!(parts[0], Node::Use(name) if !self.variables.contains(&name.key)),
            _ => false,
        };
        own || node.parts().into_iter().any(|part| self.of_node(part))
    }
}
