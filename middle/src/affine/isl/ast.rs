//! The loops and expressions that isl generates, copied into plain Rust values.

use std::ffi::{CStr, c_char, c_int, c_long};

use super::{Points, Raw, Relation, Result, Set, TooHard, methods, object};

#[derive(Clone, Debug)]
pub enum Node {
    Block(Vec<Node>),
    /// The iterator of the loop at schedule depth `d` is called `cd`.
    For {
        iterator: String,
        first: Expression,
        condition: Expression,
        step: Expression,
        body: Box<Node>,
    },
    If {
        condition: Expression,
        then: Box<Node>,
        otherwise: Box<Node>,
    },
    Statement {
        name: String,
        arguments: Vec<Expression>,
    },
}

#[derive(Clone, Debug)]
pub enum Expression {
    Name(String),
    Int(i64),
    Apply(Operator, Vec<Expression>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    And,
    Or,
    Max,
    Min,
    Negate,
    Add,
    Subtract,
    Multiply,
    /// Floored, by a positive constant.
    Quotient,
    /// Floored, by a positive constant.
    Remainder,
    Select,
    Equal,
    LessOrEqual,
    Less,
    GreaterOrEqual,
    Greater,
    Call,
}

/// By the number of isl's `isl_ast_expr_op_type`, which has several kinds of some operators.
const OPERATORS: [Operator; 23] = {
    use Operator::*;
    [
        And,
        And,
        Or,
        Or,
        Max,
        Min,
        Negate,
        Add,
        Subtract,
        Multiply,
        Quotient,
        Quotient,
        Quotient,
        Remainder,
        Remainder,
        Select,
        Select,
        Equal,
        LessOrEqual,
        Less,
        GreaterOrEqual,
        Greater,
        Call,
    ]
};

unsafe extern "C" {
    fn isl_ast_expr_get_type(expression: Raw) -> c_int;
    fn isl_ast_expr_op_get_type(expression: Raw) -> c_int;
    fn isl_ast_expr_op_get_n_arg(expression: Raw) -> c_int;
    fn isl_ast_expr_op_get_arg(expression: Raw, at: c_int) -> Raw;
    fn isl_ast_node_get_type(node: Raw) -> c_int;
    fn isl_ast_node_list_size(list: Raw) -> c_int;
    fn isl_ast_node_list_get_at(list: Raw, at: c_int) -> Raw;
    fn isl_ast_build_node_from_schedule_map(build: Raw, times: Raw) -> Raw;
    fn isl_ast_build_expr_from_set(build: Raw, set: Raw) -> Raw;
    fn isl_ast_build_expr_from_pw_aff(build: Raw, function: Raw) -> Raw;
    fn isl_set_dim_min(set: Raw, dimension: c_int) -> Raw;
    fn isl_set_dim_max(set: Raw, dimension: c_int) -> Raw;
    fn isl_id_get_name(id: Raw) -> *const c_char;
    fn isl_val_get_num_si(value: Raw) -> c_long;
    fn isl_val_cmp_si(value: Raw, other: c_long) -> c_int;
}

object!(Build: isl_ast_build_free);
object!(Space: isl_space_free, isl_space_copy);
object!(RawNode: isl_ast_node_free);
object!(RawNodes: isl_ast_node_list_free);
object!(RawExpression: isl_ast_expr_free);
object!(Id: isl_id_free);
object!(Number: isl_val_free);

methods!(Set {
    build() -> Build = take isl_ast_build_from_context;
    space() -> Space = keep isl_set_get_space;
});

methods!(Space {
    universe() -> Set = take isl_set_universe;
});

methods!(RawNode {
    iterator() -> RawExpression = keep isl_ast_node_for_get_iterator;
    first() -> RawExpression = keep isl_ast_node_for_get_init;
    goes_on() -> RawExpression = keep isl_ast_node_for_get_cond;
    step() -> RawExpression = keep isl_ast_node_for_get_inc;
    body() -> RawNode = keep isl_ast_node_for_get_body;
    condition() -> RawExpression = keep isl_ast_node_if_get_cond;
    then() -> RawNode = keep isl_ast_node_if_get_then_node;
    has_otherwise() -> bool = ask isl_ast_node_if_has_else_node;
    otherwise() -> RawNode = keep isl_ast_node_if_get_else_node;
    children() -> RawNodes = keep isl_ast_node_block_get_children;
    call() -> RawExpression = keep isl_ast_node_user_get_expr;
});

methods!(RawExpression {
    id() -> Id = keep isl_ast_expr_id_get_id;
    number() -> Number = keep isl_ast_expr_int_get_val;
});

impl Relation {
    /// Loops that run the points of the domain in the order of their images, for parameters in `context`.
    pub fn loops(&self, context: &Set) -> Result<Node> {
        let build = context.build();
        if build.0.is_null() || self.0.is_null() {
            return Err(TooHard);
        }
        let times = std::mem::ManuallyDrop::new(self.clone());
        // SAFETY: the build is borrowed and the relation consumed.
        RawNode(unsafe { isl_ast_build_node_from_schedule_map(build.0, times.0) }).copy()
    }
}

impl Set {
    /// The test for membership.
    pub fn test(&self) -> Result<Expression> {
        let build = self.space().universe().build();
        if build.0.is_null() {
            return Err(TooHard);
        }
        let set = std::mem::ManuallyDrop::new(self.clone());
        // SAFETY: the build is borrowed and the set consumed.
        RawExpression(unsafe { isl_ast_build_expr_from_set(build.0, set.0) }).copy()
    }
}

impl Points {
    /// The least and the greatest coordinate along `dimension`, for parameters that leave some point.
    pub fn extremes(&self, dimension: usize) -> Result<[Expression; 2]> {
        let (points, build) = (self.as_one_set(), self.parameters().simplified().build());
        if build.0.is_null() || dimension >= self.rank()? {
            return Err(TooHard);
        }
        let extreme = |find: unsafe extern "C" fn(Raw, c_int) -> Raw| {
            let points = std::mem::ManuallyDrop::new(points.clone());
            // SAFETY: the build is borrowed, and the copy of the set and its extreme are consumed. isl
            // passes a null on.
            RawExpression(unsafe {
                isl_ast_build_expr_from_pw_aff(build.0, find(points.0, dimension as c_int))
            })
            .copy()
        };
        Ok([extreme(isl_set_dim_min)?, extreme(isl_set_dim_max)?])
    }
}

impl RawNode {
    fn copy(&self) -> Result<Node> {
        // SAFETY: the node is alive, or null, whose type is -1.
        match unsafe { isl_ast_node_get_type(self.0) } {
            1 => Ok(Node::For {
                iterator: self.iterator().name()?,
                first: self.first().copy()?,
                condition: self.goes_on().copy()?,
                step: self.step().copy()?,
                body: Box::new(self.body().copy()?),
            }),
            2 => Ok(Node::If {
                condition: self.condition().copy()?,
                then: Box::new(self.then().copy()?),
                otherwise: Box::new(match self.has_otherwise()? {
                    true => self.otherwise().copy()?,
                    false => Node::Block(Vec::new()),
                }),
            }),
            3 => self.children().copy().map(Node::Block),
            5 => match self.call().copy()? {
                Expression::Apply(Operator::Call, parts) => match parts.split_first() {
                    Some((Expression::Name(name), arguments)) => {
                        Ok(Node::Statement { name: name.clone(), arguments: arguments.to_vec() })
                    }
                    _ => Err(TooHard),
                },
                _ => Err(TooHard),
            },
            _ => Err(TooHard),
        }
    }
}

impl RawNodes {
    fn copy(&self) -> Result<Vec<Node>> {
        // SAFETY: the list is alive or null, which has size -1, and each position is within it.
        unsafe {
            let size = isl_ast_node_list_size(self.0);
            let child = |at| RawNode(isl_ast_node_list_get_at(self.0, at)).copy();
            if size < 0 { Err(TooHard) } else { (0..size).map(child).collect() }
        }
    }
}

impl RawExpression {
    fn copy(&self) -> Result<Expression> {
        // SAFETY: the expression is alive, or null, whose type is -1. Each accessor is used on an
        // expression of its own type.
        unsafe {
            match isl_ast_expr_get_type(self.0) {
                0 => {
                    let operator = OPERATORS.get(isl_ast_expr_op_get_type(self.0) as usize).ok_or(TooHard)?;
                    let argument = |at| RawExpression(isl_ast_expr_op_get_arg(self.0, at)).copy();
                    let arguments = (0..isl_ast_expr_op_get_n_arg(self.0)).map(argument);
                    Ok(Expression::Apply(*operator, arguments.collect::<Result<_>>()?))
                }
                1 => self.name().map(Expression::Name),
                2 => {
                    let number = self.number();
                    let int = isl_val_get_num_si(number.0);
                    let fits = !number.0.is_null() && isl_val_cmp_si(number.0, int) == 0;
                    if fits { Ok(Expression::Int(int)) } else { Err(TooHard) }
                }
                _ => Err(TooHard),
            }
        }
    }

    fn name(&self) -> Result<String> {
        let id = self.id();
        // SAFETY: the name is null, or a string that lives as long as `id`.
        unsafe {
            let name = isl_id_get_name(id.0);
            if name.is_null() { Err(TooHard) } else { Ok(CStr::from_ptr(name).to_string_lossy().into()) }
        }
    }
}
