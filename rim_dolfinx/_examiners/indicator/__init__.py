"""The examiner of Huang, Struthers, Sun and Zhang, as it was published."""
