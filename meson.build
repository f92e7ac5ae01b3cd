project(
  'skrobust',
  'cpp',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.1',
  default_options: ['buildtype=release', 'b_ndebug=if-release', 'cpp_std=c++17'],
)

py = import('python').find_installation(pure: false)

foreach package : [
  '_base',
  '_cluster',
  '_correlation',
  '_network',
  '_search',
  '_selection',
  '_weights',
  'plot',
]
  install_subdir(
    'skrobust' / package,
    install_dir: py.get_install_dir() / 'skrobust',
    exclude_directories: ['__pycache__'],
    install_tag: 'python-runtime',
  )
endforeach
py.install_sources('skrobust/__init__.py', 'skrobust/py.typed', subdir: 'skrobust')

subdir('skrobust/_kernels')
