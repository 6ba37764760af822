//! The scalar functions that can be proved. Each has one entry, beside its circuit.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::{Expr, ExprSchemable, ScalarUDF};
use datafusion_functions::core;

use super::{Compiler, conditional, date_functions, forbid, number_functions, since_v2, text};
use crate::circuit::{Builder, Flag, Rows};
use crate::error::{Error, Result};
use crate::operators::value::Value;

/// The function that the planner puts around its test of whether a correlated scalar subquery has two rows.
pub const FORBID_SECOND_ROW: &str = "__zk_forbid_second_row";

/// One use of a function. Its arguments fit DataFusion's signature.
pub struct Call<'a> {
    pub builder: &'a mut Builder,
    pub rows: &'a Rows,
    pub name: &'a str,
    pub args: &'a [Value],
    /// The type that the result is given.
    pub data_type: &'a DataType,
}

pub struct Function {
    udf: Arc<ScalarUDF>,
    apply: fn(Call) -> Result<Value>,
    takes_nulls: bool,
    is_in_v1: bool,
}

impl Function {
    /// A function that is NULL, without a circuit, where an argument is the constant NULL.
    pub fn new(udf: Arc<ScalarUDF>, apply: fn(Call) -> Result<Value>) -> Self {
        Self { udf, apply, takes_nulls: false, is_in_v1: false }
    }

    pub fn taking_nulls(self) -> Self {
        Self { takes_nulls: true, ..self }
    }

    pub fn in_v1(self) -> Self {
        Self { is_in_v1: true, ..self }
    }
}

static FUNCTIONS: LazyLock<Vec<Function>> = LazyLock::new(|| {
    let null_if = |Call { builder, rows, args, .. }: Call| Ok(conditional::null_if(builder, rows, &args[0], &args[1]));
    let conditionals = vec![Function::new(core::nullif(), null_if).taking_nulls().in_v1()];
    [conditionals, date_functions::all(), number_functions::all(), text::functions()].into_iter().flatten().collect()
});

/// DataFusion's definitions of them. `COALESCE` has no entry, as it evaluates its arguments on fewer and fewer rows.
pub fn scalar_functions() -> impl Iterator<Item = Arc<ScalarUDF>> {
    FUNCTIONS.iter().map(|function| Arc::clone(&function.udf)).chain([core::coalesce()])
}

impl Compiler<'_> {
    /// The planner has made sure that each name stands for DataFusion's own function.
    pub(super) fn function(&mut self, rows: &Rows, call: &ScalarFunction, expr: &Expr) -> Result<Value> {
        let (name, data_type) = (call.name(), expr.get_type(self.inputs.schema())?);
        if name == "coalesce" {
            return self.coalesce(rows, &call.args, data_type);
        }
        let args = self.values(rows, &call.args)?;
        if let (FORBID_SECOND_ROW, [has_several]) = (name, &args[..]) {
            forbid(self.builder, rows, &has_several.is_true(), "a scalar subquery gave more than one row");
            return Ok(Value::boolean(Flag::constant(true), &Flag::constant(true)));
        }
        let function = FUNCTIONS.iter().find(|function| function.udf.name() == name);
        let function = function.ok_or_else(|| Error::Unsupported(format!("the function `{name}` in this place")))?;
        if !function.is_in_v1 {
            since_v2(self.builder, format_args!("the function `{name}`"))?;
        }
        if !function.takes_nulls && args.iter().any(|arg| arg.valid.is(false)) {
            return Ok(Value::null(data_type));
        }
        let value = (function.apply)(Call { builder: self.builder, rows, name, args: &args, data_type: &data_type })?;
        Ok(Value { data_type, origin: None, ..value })
    }
}
