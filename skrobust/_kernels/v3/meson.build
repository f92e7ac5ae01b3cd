foreach name : built_here
  py.extension_module(
    name,
    name in special_args ? translations[name] : [],
    objects: name in special_args ? [] : compiled.extract_objects(translations[name]),
    cpp_args: kernel_args + processor_args + special_args.get(name, []),
    dependencies: openmp,
    subdir: 'skrobust/_kernels' / build,
    install: true,
  )
endforeach
