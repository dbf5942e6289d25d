"""What a model file may hold. Each class is named for its entry in the JSON Schema, plus Spec."""
