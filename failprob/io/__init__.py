"""Tables and model files."""

from failprob.io._archive import MAX_MODEL_BYTES
from failprob.io._design_file import (
    DESIGN_DEFAULTS,
    DESIGN_SUFFIX,
    Bounds,
    Design,
    augmented,
    bounds_of,
    load_design,
    new_design,
    parse_design,
)
from failprob.io._model_file import (
    MODEL_SUFFIX,
    is_model,
    load_model,
    model_bytes,
    parse_model,
    save_model,
)
from failprob.io._response_surface import ResponseSurface, as_surface, cv_predictions, outside_range
from failprob.io._tables._cells import typed_number
from failprob.io._tables._decode import guess_code_page, unicode_encoding
from failprob.io._tables._format import (
    DECIMALS,
    DELIMITERS,
    MAX_TABLE_BYTES,
    TableFormat,
    delimiter_character,
)
from failprob.io._tables._read import parse_table, read_bytes, read_table
from failprob.io._tables._roles import Roles, assign_roles, names_a_summary
from failprob.io._tables._table import Table
from failprob.io._tables._write import table_bytes, table_text, write_table
from failprob.io._versions import parse_header
