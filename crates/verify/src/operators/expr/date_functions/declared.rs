//! Definitions of the functions that PostgreSQL has and DataFusion lacks. They are only ever proved, never run.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion_common::{Result, internal_err, plan_datafusion_err};
use datafusion_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// The result's type, from the arguments' types and the first one's text if that is a literal.
type Typing = fn(&[&DataType], Option<&str>) -> Option<DataType>;

#[derive(Debug)]
struct Declared {
    name: &'static str,
    signature: Signature,
    typing: Typing,
}

/// A function of so many arguments, of any types.
pub fn declared(name: &'static str, arguments: usize, typing: Typing) -> Arc<ScalarUDF> {
    let signature = match arguments {
        0 => Signature::nullary(Volatility::Stable),
        _ => Signature::any(arguments, Volatility::Immutable),
    };
    Arc::new(Declared { name, signature, typing }.into())
}

impl ScalarUDFImpl for Declared {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("the type of `{}` follows from its arguments' fields", self.name)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let types: Vec<_> = args.arg_fields.iter().map(|field| field.data_type()).collect();
        let text = args.scalar_arguments.first().and_then(|first| (*first)?.try_as_str()?);
        let data_type = (self.typing)(&types, text).ok_or_else(|| plan_datafusion_err!("wrong arguments"))?;
        Ok(Field::new(self.name, data_type, !types.is_empty()).into())
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("`{}` can only be proved", self.name)
    }
}

impl PartialEq for Declared {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Declared {}

impl Hash for Declared {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
