# Your own instances: shop=own shop.instances=FILE_OR_FOLDER
name: own
jobs: null
machines: null
instances: null
validation_set: null
test_set: null
reading: {kind: null, unit: null, dates: null, start: null, encoding: null}  # as solve has --as, --unit and so on
objectives: null  # those that the files name
keep_test: true
