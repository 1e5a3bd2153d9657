//! Names in the languages that ignore letter case.

use std::rc::Rc;

use idopt_core::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub spelling: Rc<str>,
    /// In lower case, as names are compared.
    pub key: Rc<str>,
    pub span: Span,
}

impl Name {
    pub fn new(spelling: &str, span: Span) -> Self {
        Self { spelling: spelling.into(), key: spelling.to_lowercase().into(), span }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.spelling)
    }
}
