//! Source languages to Core.
