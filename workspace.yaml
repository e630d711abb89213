load_from:
  - python_module:
      module_name: snd_pipeline.defs.definitions
      attribute: definitions
      location_name: snd_pipeline
